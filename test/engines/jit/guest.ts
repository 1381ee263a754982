// A bare engine with a few x86_64 instructions in it.

import { createJitEngine } from '../../../engines/jit/engine.ts';
import type { Tuning } from '../../../engines/jit/tuning.ts';
import type { EngineConfig, Stop } from '../../../src/cpu/engine.ts';
import type { TranslationStore } from '../../../src/cpu/translation-store.ts';

export const MIB = 2 ** 20;
export const CODE = MIB;
export const DATA = 2 * MIB;
/** Read-only, between the two writable ranges. */
export const HOLE = DATA + 0x1000;

/** The thresholds that keep code in the interpreter, and that make it hot at once. */
export const TIERS = [
  ['cold', { hotAfter: 2 ** 30 }],
  ['hot', { hotAfter: 1 }],
] as const;

export const bytesOf = (code: string) => Buffer.from(code.replace(/#.*|\s/g, ''), 'hex');

interface Options {
  size?: number;
  tuning?: Partial<Tuning>;
  store?: TranslationStore;
  registers?: Record<string, number | bigint>;
  debuggable?: boolean;
  mode?: EngineConfig['mode'];
}

/** `code` is bytes, or hexadecimal with comments. */
export async function load(code: string | Uint8Array, options: Options = {}) {
  const { size = 32 * MIB, debuggable = false, mode = 'kernel' } = options;
  const writable = [
    { start: DATA, end: HOLE },
    { start: HOLE + 0x1000, end: size },
  ];
  const engine = await createJitEngine(
    {
      architecture: 'x86_64',
      mode,
      layout: { size, writable, executable: [{ start: CODE, end: DATA }] },
      deviceWindow: { start: 0, end: 0 },
      bus: { writePort: (port) => port === 0, writeDevice: () => true, systemCall: () => true },
      debuggable,
    },
    options.tuning,
    { store: options.store },
  );
  // int3 everywhere else.
  engine.memory.bytes.fill(0xcc, CODE, DATA).set(typeof code === 'string' ? bytesOf(code) : code, CODE);
  for (const [name, value] of Object.entries({ rip: CODE, rsp: size - 8, ...options.registers })) {
    engine.registers.set(name, BigInt(value));
  }
  const finish = (): Stop => {
    for (let slice = 0; slice < 2000; slice++) {
      const stop = engine.run(20);
      if (stop.kind !== 'yield') return stop;
    }
    throw new Error('the guest did not stop');
  };
  return { engine, finish, get: (name: string) => Number(engine.registers.get(name)) };
}

export const memoryTrap = (access: string, address: number | bigint) => ({
  kind: 'trap',
  trap: { cause: 'memory', access, address: BigInt(address) },
});
