/*
 * AES's S-box as look-ups in tables of 16 bytes, after Mike Hamburg's "Accelerating AES with Vector Permute
 * Instructions". The tables fit in vectors, so no address depends on a secret.
 *
 * A byte is k + i·t, where k and i lie in the subfield of 16 elements and t² + a·t + a = 0. With j = i + k, let
 * p = 1 / (j + 1 / (1/i + a/k)), and q the same with i and j exchanged. Its inverse is p·(1 + t/a + t/a²) + q·t/a².
 */
import { bytesOf } from './operands.ts';

/** A function of a byte is the sum of one look-up in each. */
export type TablePair = readonly [Uint8Array, Uint8Array];

export interface Direction {
  /** From a byte's low and high nibbles to k and i, as the low and high nibbles. */
  readonly input: TablePair;
  /** From 1/p and 1/q to the S-box's value, without its constant, times `factor`. */
  output(factor: number): TablePair;
}

export interface AesTables {
  /** 1/x and a/x in the subfield. The inverse of zero is out of range, so that looking it up gives zero. */
  readonly inverse: Uint8Array;
  readonly scaledInverse: Uint8Array;
  readonly encrypt: Direction;
  readonly decrypt: Direction;
}

export const SBOX_CONSTANT = 0x63;

export function times(x: number, y: number): number {
  let product = 0;
  for (let bit = 7; bit >= 0; bit--) product = (product << 1) ^ (product & 0x80 ? 0x11b : 0) ^ ((y >> bit) & 1 ? x : 0);
  return product;
}

function affine(x: number): number {
  const spread = x ^ (x << 1) ^ (x << 2) ^ (x << 3) ^ (x << 4);
  return (spread ^ (spread >> 8)) & 0xff;
}

/** Of a function on bytes, the first argument that gives `value`. */
function solve(map: (x: number) => number, value: number): number {
  let x = 0;
  while (x < 256 && map(x) !== value) x++;
  return x;
}

function derive(): AesTables {
  const over = (x: number, y: number): number => (y === 0 ? 0 : solve((z) => times(z, y), x));
  // 0xe1 is the 17th power of a generator, so its powers span the subfield.
  const basis = [1, 0xe1, times(0xe1, 0xe1), times(0xe1, times(0xe1, 0xe1))];
  const subfield = bytesOf((nibble) => basis.reduce((sum, power, bit) => ((nibble >> bit) & 1 ? sum ^ power : sum), 0));
  const rootFor = (a: number): number => solve((t) => times(t, t ^ a), a);
  const a = subfield.find((candidate) => !subfield.includes(rootFor(candidate))) as number;
  const t = rootFor(a);
  const coordinates = (byte: number): number => solve((x) => subfield[x & 15] ^ times(subfield[x >> 4], t), byte);
  const quotients = (dividend: number): Uint8Array =>
    bytesOf((x) => (x === 0 ? 0x80 : subfield.indexOf(over(dividend, subfield[x]))));
  const weightOfQ = over(t, times(a, a));
  const [ofP, ofQ] = [1 ^ over(t, a) ^ weightOfQ, weightOfQ].map((weight) => subfield.map((x) => over(weight, x)));
  const direction = (before: (x: number) => number, constant: number, after: (x: number) => number): Direction => ({
    input: [bytesOf((low) => coordinates(before(low ^ constant))), bytesOf((high) => coordinates(before(high << 4)))],
    output: (factor) => [ofP.map((x) => times(after(x), factor)), ofQ.map((x) => times(after(x), factor))],
  });
  return {
    inverse: quotients(1),
    scaledInverse: quotients(a),
    encrypt: direction((x) => x, 0, affine),
    decrypt: direction(
      (x) => solve(affine, x),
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
