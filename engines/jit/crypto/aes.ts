// AES's steps on a state of 16 bytes, in constant time like a CPU's own. The round key is the caller's to add.
import { hasRelaxedSimd } from '../wasm/relaxed-simd.ts';
import { bytesOf, i8x16, i16x8, v128 } from '../wasm/simd.ts';
import type { Value } from '../wasm/value.ts';
import { aesTables, type Direction, SBOX_CONSTANT, type TablePair } from './aes-tables.ts';

type Indices = readonly [Value, Value];

const SHIFTED_LEFT = bytesOf((index) => (index + 4 * (index & 3)) & 15);
const SHIFTED_RIGHT = bytesOf((index) => (index - 4 * (index & 3)) & 15);

function repeated(byte: number): Value {
  return v128.const(new Uint8Array(16).fill(byte));
}

function nibbles(bytes: Value): Indices {
  const mask = repeated(15);
  return [v128.and(bytes, mask), v128.and(i16x8.shrU(bytes, 4), mask)];
}

/** Each index is below 16 or at least 128, where the relaxed swizzle is as exact as the other, and quicker on x86. */
function lookUp(table: Uint8Array, indices: Value): Value {
  return (hasRelaxedSimd() ? i8x16.relaxedSwizzle : i8x16.swizzle)(v128.const(table), indices);
}

function lookUpBoth(tables: TablePair, indices: Indices): Value {
  return v128.xor(lookUp(tables[0], indices[0]), lookUp(tables[1], indices[1]));
}

function substitute(state: Value, { input, output }: Direction): Value {
  const { inverse, scaledInverse } = aesTables();
  const [k, i] = nibbles(lookUpBoth(input, nibbles(state)));
  const j = v128.xor(i, k);
  const scaled = lookUp(scaledInverse, k);
  const half = (x: Value, y: Value): Value => v128.xor(y, lookUp(inverse, v128.xor(lookUp(inverse, x), scaled)));
  return lookUpBoth(output, [half(i, j), half(j, i)]);
}

/** A swizzle, because V8 builds the pattern of an irregular shuffle anew at each use. */
function permute(state: Value, sources: Uint8Array): Value {
  return i8x16.swizzle(state, v128.const(sources));
}

function doubled(bytes: Value): Value {
  return v128.xor(i8x16.add(bytes, bytes), v128.and(i8x16.ltS(bytes, repeated(0)), repeated(0x1b)));
}

/** Each byte takes the place of the one `rows` above it in its column. */
export function rotateColumns(state: Value, rows: number): Value {
  const sources = bytesOf((index) => (index & 12) | ((index + rows) & 3));
  return permute(state, sources);
}

export function substituteBytes(state: Value): Value {
  return v128.xor(substitute(state, aesTables().encrypt), repeated(SBOX_CONSTANT));
}

export function shiftAndSubstitute(state: Value): Value {
  return substituteBytes(permute(state, SHIFTED_LEFT));
}

export function unshiftAndUnsubstitute(state: Value): Value {
  return substitute(permute(state, SHIFTED_RIGHT), aesTables().decrypt);
}

export function mixColumns(state: Value): Value {
  const next = rotateColumns(state, 1);
  const pairs = v128.xor(state, next);
  return v128.xor(doubled(pairs), v128.xor(next, rotateColumns(pairs, 2)));
}

/** The inverse's polynomial is that of `mixColumns` times 4x² + 5. */
export function unmixColumns(state: Value): Value {
  return mixColumns(v128.xor(state, doubled(doubled(v128.xor(state, rotateColumns(state, 2))))));
}
