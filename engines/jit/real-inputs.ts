import type { CpuInputs } from '../../src/cpu/engine.ts';

/** Asking the host for random bytes is slow, so they come in bulk. */
const POOL_WORDS = 128;

export function realInputs(counter: () => number): CpuInputs {
  const pool = new Uint32Array(POOL_WORDS);
  let left = 0;
  return {
    counter,
    random(): number {
      if (left === 0) left = crypto.getRandomValues(pool).length;
      return pool[--left];
    },
    identity: (word) => word,
  };
}
