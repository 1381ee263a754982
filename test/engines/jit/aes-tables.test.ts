// Derives the S-box's tables from the field, as their file describes.
import { expect, test } from 'vitest';
import { AES_TABLES } from '../../../engines/jit/crypto/aes-tables.ts';
import { bytesOf } from '../../../engines/jit/wasm/simd.ts';

const SBOX_CONSTANT = 0x63;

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

function derive() {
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
  return {
    inverse: quotients(1),
    scaledInverse: quotients(a),
    encryptLow: bytesOf((low) => coordinates[low]),
    encryptHigh: bytesOf((high) => coordinates[high << 4]),
    decryptLow: bytesOf((low) => coordinates[unmapped[low ^ SBOX_CONSTANT]]),
    decryptHigh: bytesOf((high) => coordinates[unmapped[high << 4]]),
    encryptP: ofP.map(affine),
    encryptQ: ofQ.map(affine),
    decryptP: ofP,
    decryptQ: ofQ,
  };
}

test.each(Object.entries(derive()))('the table %s follows from the field', (name, bytes) => {
  expect(AES_TABLES[name]).toBe(Buffer.from(bytes).toString('hex'));
});
