// An engine with a small fixed memory, on which a test runs instruction words.
import { onTestFinished } from 'vitest';
import { createJitEngine } from '../../../../engines/jit/engine.ts';
import { DEFAULT_TUNING } from '../../../../engines/jit/tuning.ts';
import { UnicornEngine } from '../../../../engines/unicorn/engine.ts';
import { UnicornStopper } from '../../../../engines/unicorn/stopper.ts';
import type { Bus, Engine, EngineConfig, Stop } from '../../../../src/cpu/engine.ts';

/** Away from powers of two, which random operands favour. */
export const TEXT = { start: 0x13_3000, end: 0x1b_3000 };
export const DATA = { start: 0x1d_f000, end: 0x20_0000 };
export const DEVICES = { start: 2 ** 32, end: 2 ** 32 + 0x1000 };

export const BRK = 0xd420_0000 | 0;

export interface MachineOptions {
  mode?: EngineConfig['mode'];
  bus?: Partial<Bus>;
  /** How often code is entered before it is translated again as hot code. */
  hotAfter?: number;
  /** A debugger can read FPSR's flags, so they are kept whatever the text holds. */
  debuggable?: boolean;
  mostDetours?: number;
}

function configOf({ mode = 'user', bus, debuggable = false }: MachineOptions): EngineConfig {
  const refuse = () => false;
  return {
    architecture: 'aarch64',
    mode,
    layout: { size: DATA.end, writable: [DATA], executable: [TEXT] },
    deviceWindow: DEVICES,
    bus: { writePort: refuse, writeDevice: refuse, systemCall: refuse, ...bus },
    debuggable,
  };
}

/** Text holds `words`, and `brk` everywhere else. */
function load(engine: Engine, words: readonly number[]) {
  onTestFinished(() => engine.close());
  const text = new Int32Array((TEXT.end - TEXT.start) / 4).fill(BRK);
  text.set(words);
  engine.memory.bytes.set(new Uint8Array(text.buffer), TEXT.start);
  engine.registers.set('pc', BigInt(TEXT.start));
  return engine;
}

export async function startTranslator(words: readonly number[], options: MachineOptions = {}) {
  const { hotAfter = DEFAULT_TUNING.hotAfter, mostDetours = Infinity } = options;
  return load(await createJitEngine(configOf(options), { hotAfter, mostDetours }), words);
}

export function startUnicorn(words: readonly number[]) {
  return load(new UnicornEngine(configOf({}), new UnicornStopper(new SharedArrayBuffer(16))), words);
}

export async function runToStop(engine: Engine): Promise<Stop> {
  for (let slices = 0; slices < 200; slices++) {
    const stop = engine.run(100);
    if (stop.kind !== 'yield') return stop;
    await new Promise(setImmediate);
  }
  throw new Error('the code did not stop');
}
