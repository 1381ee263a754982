import { readFileSync } from 'node:fs';
import { packageFile } from '../../../hosts/node/package-files.ts';
import type { Random } from '../../engines/jit/x86_64/random.ts';

export const ARCHITECTURES = ['x86_64', 'aarch64'] as const;
export const TARGETS = ['hvt', 'spt'] as const;

const EDGES = [0, 7, 8, 12, 15, 16, 20, 31, 32, 33, 47, 53, 63, 64].map((power) => 1n << BigInt(power));

/** A copy of its own. */
export const guestBytes = (name: string, target: string, architecture: string) =>
  readFileSync(packageFile('images', architecture, `${name}.${target}`));

export const times = <Item>(length: number, make: (index: number) => Item) =>
  Array.from({ length }, (_, at) => make(at));

export const randomBytes = (random: Random, length: number) => Buffer.from(times(length, () => random.word()));

/** A u64 that is mostly at or next to a power of two or one of `edges`, where checks go wrong. */
export function awkwardNumber(random: Random, edges: readonly number[] = []) {
  if (random.oneIn(8)) return random.bits(random.pick([8, 16, 32, 64]));
  const edge = edges.length > 0 && !random.oneIn(3) ? BigInt(random.pick(edges)) : random.pick(EDGES);
  return BigInt.asUintN(64, edge + BigInt(random.oneIn(2) ? 0 : random.below(33) - 16));
}

/** Overwrites a few places with flipped bits, noise or awkward numbers. */
export function spoil<Bytes extends Uint8Array>(random: Random, bytes: Bytes, most = 4): Bytes {
  for (let edits = bytes.length > 0 ? 1 + random.below(most) : 0; edits > 0; edits--) {
    const size = random.pick([0, 1, 2, 4, 8]);
    const at = random.below(bytes.length) & -(size || 1);
    const value = awkwardNumber(random, [bytes.length]);
    if (size === 0) bytes[at] ^= 1 << random.below(8);
    for (let index = 0; index < size; index++) bytes[at + index] = Number((value >> BigInt(8 * index)) & 0xffn);
  }
  return bytes;
}
