// Bundlers find the package's other files by these `new URL` expressions, so each is written out.
import type { Architecture } from '../../abi/architecture.ts';
import type { EngineConfig } from '../../src/cpu/engine.ts';

type Kit = Uint8Array<ArrayBuffer> | undefined;

const KITS = {
  'x86_64 kernel': () => new URL('./kits/x86_64-kernel.bin', import.meta.url),
  'x86_64 user': () => new URL('./kits/x86_64-user.bin', import.meta.url),
  'aarch64 kernel': () => new URL('./kits/aarch64-kernel.bin', import.meta.url),
  'aarch64 user': () => new URL('./kits/aarch64-user.bin', import.meta.url),
};
/** An idle worker makes the next boot quick, but holds the last guest's memory until it is collected. */
const IDLE_MS = 5000;

const kits = new Map<string, Promise<Kit>>();
let idle: { worker: Worker; timer: ReturnType<typeof setTimeout> } | undefined;

async function fetchKit(url: URL): Promise<Kit> {
  const response = await fetch(url);
  // Many hosts answer for a missing file with their front page.
  const isKit = response.ok && !response.headers.get('content-type')?.startsWith('text/html');
  return isKit ? new Uint8Array(await response.arrayBuffer()) : undefined;
}

/** Without its kit, the translator makes its own. */
export function loadKit(architecture: Architecture, mode: EngineConfig['mode']): Promise<Kit> {
  const name = `${architecture} ${mode}` as const;
  const kit = kits.get(name) ?? fetchKit(KITS[name]()).catch(() => undefined);
  kits.set(name, kit);
  return kit;
}

export function takeWorker(): Worker {
  const worker = idle?.worker ?? new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
  clearTimeout(idle?.timer);
  idle = undefined;
  return worker;
}

export function returnWorker(worker: Worker): void {
  if (idle) worker.terminate();
  else idle = { worker, timer: setTimeout(() => takeWorker().terminate(), IDLE_MS) };
}
