// AES-NI, in constant time like the real thing.
import { i8x16, i16x8, i32x4, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import type { Semantics } from '../operands.ts';
import { aesTables, type Direction, SBOX_CONSTANT, type TablePair, times } from './aes-tables.ts';
import { bytesOf, combining, immediateOf, mapping, pickLanes } from './operands.ts';

type Indices = readonly [Value, Value];

function repeated(byte: number): Value {
  return v128.const(new Uint8Array(16).fill(byte));
}

function nibbles(bytes: Value): Indices {
  const mask = repeated(15);
  return [v128.and(bytes, mask), v128.and(i16x8.shrU(bytes, 4), mask)];
}

function lookUp(tables: TablePair, indices: Indices): Value {
  return v128.xor(i8x16.swizzle(v128.const(tables[0]), indices[0]), i8x16.swizzle(v128.const(tables[1]), indices[1]));
}

/** Gives the S-box's value, without its constant, times any factor. */
function substitute(state: Value, direction: Direction): (factor: number) => Value {
  const [inverse, scaledInverse] = [v128.const(aesTables().inverse), v128.const(aesTables().scaledInverse)];
  const [k, i] = nibbles(lookUp(direction.input, nibbles(state)));
  const j = v128.xor(i, k);
  const scaled = i8x16.swizzle(scaledInverse, k);
  const half = (x: Value, y: Value): Value =>
    v128.xor(y, i8x16.swizzle(inverse, v128.xor(i8x16.swizzle(inverse, x), scaled)));
  const indices = [half(i, j), half(j, i)] as const;
  return (factor) => lookUp(direction.output(factor), indices);
}

/** A swizzle, because V8 builds the pattern of an irregular shuffle anew at each use. */
function permute(state: Value, source: (index: number) => number): Value {
  return i8x16.swizzle(state, v128.const(bytesOf(source)));
}

/** Row N moves N columns to the left, or to the right if `direction` is -1. */
function shiftRows(state: Value, direction: number): Value {
  return permute(state, (index) => (index + direction * 4 * (index & 3)) & 15);
}

/** Each byte takes the place of the one `rows` above it in its column. */
function rotateColumns(state: Value, rows: number): Value {
  return permute(state, (index) => (index & 12) | ((index + rows) & 3));
}

function mixColumns(multiple: (factor: number) => Value): Value {
  const once = multiple(1);
  const pair = v128.xor(multiple(2), rotateColumns(once, 1));
  return v128.xor(v128.xor(pair, rotateColumns(pair, 1)), rotateColumns(once, 3));
}

function unmixColumns(multiple: (factor: number) => Value): Value {
  return [13, 11, 14].reduce((sum, factor) => v128.xor(rotateColumns(sum, 1), multiple(factor)), multiple(9));
}

function substituted(state: Value): Value {
  return v128.xor(substitute(state, aesTables().encrypt)(1), repeated(SBOX_CONSTANT));
}

export function aes(): Semantics {
  return {
    // Mixing a column of equal bytes leaves it as it is, so the S-box's constant can wait.
    aesenc: combining((state, key) =>
      v128.xor(
        mixColumns(substitute(shiftRows(state, 1), aesTables().encrypt)),
        v128.xor(key, repeated(SBOX_CONSTANT)),
      ),
    ),
    aesenclast: combining((state, key) => v128.xor(substituted(shiftRows(state, 1)), key)),
    aesdec: combining((state, key) =>
      v128.xor(unmixColumns(substitute(shiftRows(state, -1), aesTables().decrypt)), key),
    ),
    aesdeclast: combining((state, key) => v128.xor(substitute(shiftRows(state, -1), aesTables().decrypt)(1), key)),
    aesimc: mapping((key) => {
      const indices = nibbles(key);
      return unmixColumns((factor) =>
        lookUp([bytesOf((low) => times(low, factor)), bytesOf((high) => times(high << 4, factor))], indices),
      );
    }),
    aeskeygenassist: mapping((key, instruction) => {
      const words = substituted(key);
      const rotated = v128.xor(rotateColumns(words, 1), i32x4.splat(immediateOf(instruction)));
      return pickLanes(words, rotated, 4, (lane) => (lane & 1 ? lane + 4 : lane + 1));
    }),
  };
}
