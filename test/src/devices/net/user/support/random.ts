import { createCipheriv } from 'node:crypto';

/** Numbers from 0 to 1 that repeat with the seed. */
export function seededRandom(seed: number) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

/** The same bytes every time, with no period in which a misplaced segment could hide. */
export function pattern(length: number) {
  return createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(length));
}
