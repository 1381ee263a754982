/*
 * AES's S-box as look-ups in tables of 16 bytes, after Mike Hamburg's "Accelerating AES with Vector Permute
 * Instructions". The tables fit in vectors, so no address depends on a secret.
 *
 * A byte is k + i·t, where k and i lie in the subfield of 16 elements and t² + a·t + a = 0. With j = i + k, let
 * p = 1 / (j + 1 / (1/i + a/k)), and q the same with i and j exchanged. Its inverse is p·(1 + t/a + t/a²) + q·t/a².
 */
import { bytesOf } from '../wasm/simd.ts';

/** A function of a byte is the sum of one look-up in each. */
export type TablePair = readonly [Uint8Array, Uint8Array];

export interface Direction {
  /** From a byte's low and high nibbles to k and i, as the low and high nibbles. */
  readonly input: TablePair;
  /** From 1/p and 1/q to the S-box's value, without its constant. */
  readonly output: TablePair;
}

export interface AesTables {
  /** 1/x and a/x in the subfield. The inverse of zero is out of range, so that looking it up gives zero. */
  readonly inverse: Uint8Array;
  readonly scaledInverse: Uint8Array;
  readonly encrypt: Direction;
  readonly decrypt: Direction;
}

export const SBOX_CONSTANT = 0x63;

function affine(x: number): number {
  const spread = x ^ (x << 1) ^ (x << 2) ^ (x << 3) ^ (x << 4);
  return (spread ^ (spread >> 8)) & 0xff;
}

/** For each value of a function on bytes, an argument that gives it. */
function invert(map: (x: number) => number): Uint8Array {
  const inverse = new Uint8Array(256);
  for (let x = 0; x < 256; x++) inverse[map(x)] = x;
  return inverse;
}

function derive(): AesTables {
  const powers = [1];
  for (let x = 1; powers.length < 255; powers.push(x)) x ^= (x << 1) ^ (x & 0x80 ? 0x11b : 0);
  const logarithms = invert((exponent) => powers[exponent % 255]);
  const times = (x: number, y: number): number => x && y && powers[(logarithms[x] + logarithms[y]) % 255];
  const over = (x: number, y: number): number => x && y && powers[(logarithms[x] + 255 - logarithms[y]) % 255];
  // 0xe1 is the 17th power of a generator, so its powers span the subfield.
  const basis = [1, 0xe1, times(0xe1, 0xe1), times(0xe1, times(0xe1, 0xe1))];
  const subfield = bytesOf((nibble) => basis.reduce((sum, power, bit) => ((nibble >> bit) & 1 ? sum ^ power : sum), 0));
  // With t = a·u, the equation is u² + u = 1/a.
  const roots = invert((u) => times(u, u ^ 1));
  const rootFor = (a: number): number => times(a, roots[over(1, a)]);
  const a = subfield[subfield.findIndex((candidate) => !subfield.includes(rootFor(candidate)))];
  const t = rootFor(a);
  const coordinates = invert((x) => subfield[x & 15] ^ times(subfield[x >> 4], t));
  const unmapped = invert(affine);
  const quotients = (dividend: number): Uint8Array =>
    bytesOf((x) => (x === 0 ? 0x80 : subfield.indexOf(over(dividend, subfield[x]))));
  const weightOfQ = over(t, times(a, a));
  const [ofP, ofQ] = [1 ^ over(t, a) ^ weightOfQ, weightOfQ].map((weight) => subfield.map((x) => over(weight, x)));
  const direction = (before: (x: number) => number, constant: number, after: (x: number) => number): Direction => ({
    input: [bytesOf((low) => coordinates[before(low ^ constant)]), bytesOf((high) => coordinates[before(high << 4)])],
    output: [ofP.map(after), ofQ.map(after)],
  });
  return {
    inverse: quotients(1),
    scaledInverse: quotients(a),
    encrypt: direction((x) => x, 0, affine),
    decrypt: direction(
      (x) => unmapped[x],
      SBOX_CONSTANT,
      (x) => x,
    ),
  };
}

let tables: AesTables | undefined;

export function aesTables(): AesTables {
  tables ??= derive();
  return tables;
}
