import { badOption, TenderError } from '../errors.ts';
import type { Host } from '../host.ts';
import type { MachineSpec } from '../machine/spec.ts';
import type { Services, Tender } from '../machine/tender.ts';
import { changedRuns } from './changed-pages.ts';
import { checkSavable, originChunks } from './origin.ts';
import { encodeSnapshot, SAVED_REGISTERS } from './snapshot-file.ts';

interface Scene extends Pick<Services, 'image' | 'engine' | 'devices'> {
  readonly spec: MachineSpec;
  readonly engineName: string;
  readonly tender: Tender;
  readonly host: Host;
}

/**
 * Between two runs of the engine. Undefined if the guest has to run a little further first.
 * Output that is still waiting for room counts as written: it belongs to the world that the snapshot leaves behind.
 */
async function takeSnapshot(scene: Scene): Promise<Uint8Array | undefined> {
  const { spec, image, engine, devices, tender, host } = scene;
  const { continuation, memory } = engine;
  checkSavable(image, 'snapshots');
  if (!continuation || !tender.save) throw badOption('this guest cannot be saved; use --engine=jit');
  // This also halts a native guest, so it comes before the memory.
  const hidden = continuation.save();
  if (!hidden) return undefined;
  const clock = (devices.quietClock ?? devices.clock).monotonic();
  const registers = Object.fromEntries(
    SAVED_REGISTERS[image.architecture].map((name) => [name, engine.registers.get(name)]),
  );
  const runs = changedRuns(image, memory, await host.findTouchedPages(memory.bytes));
  try {
    return encodeSnapshot(originChunks(spec, devices, continuation.features()), {
      engine: scene.engineName,
      counterHz: engine.counterHz,
      hidden,
      registers,
      clock,
      tender: { ...tender.save(), ...(hidden.timerLeft !== undefined && { timer: clock + hidden.timerLeft }) },
      runs: runs.map(({ start, end }) => ({ address: start, bytes: memory.bytes.subarray(start, end) })),
    });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new TenderError('HOST_FAILURE', 'the snapshot does not fit in memory; take it while the guest uses less');
  }
}

/** A snapshot that fails is the asker's trouble, and the guest runs on. */
export async function answerRequest(scene: Scene): Promise<void> {
  const result = await takeSnapshot(scene).catch((error) =>
    error instanceof TenderError ? error : Promise.reject(error),
  );
  if (result) scene.host.snapshots?.deliver(result);
}
