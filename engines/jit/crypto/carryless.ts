// Multiplication without carries, in constant time. With only every third bit of each factor, an ordinary product has
// room for its carries between the bits that matter.
import type { Builder } from '../front-end.ts';
import { defineHelper } from '../wasm/code.ts';
import { i8x16, i32x4, v128 } from '../wasm/simd.ts';
import type { Value } from '../wasm/value.ts';

const PHASES = [0, 1, 2];
const EVERY_THIRD_BIT = 0x4924_9249;

/** Lanes 0 to 3 are `x`'s, and 4 to 7 are `y`'s. */
function pickWords(x: Value, y: Value, lanes: readonly number[]): Value {
  const bytes = lanes.flatMap((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte));
  return i8x16.shuffle(x, y, bytes);
}

/** The factors' words come paired as low and low, high and high, low and high, and high and low. */
const MULTIPLY_WORDS = defineHelper(['v128', 'v128'], 'v128', (_, x, y) => {
  const first = i32x4.splat(EVERY_THIRD_BIT);
  const masks = [first, i32x4.shl(first, 1), i32x4.shl(first, 2)];
  const halfMasks = PHASES.map((phase) => i32x4.shrU(masks[(phase + 16) % 3], 16));
  const multiplyLowHalves = (...factors: Value[]): Value => {
    const [xs, ys] = factors.map((factor) => halfMasks.map((mask) => v128.and(factor, mask)));
    const bitsAt = (phase: number): Value =>
      v128.and(xs.map((part, own) => i32x4.mul(part, ys[(phase + 3 - own) % 3])).reduce(v128.xor), masks[phase]);
    return PHASES.map(bitsAt).reduce(v128.or);
  };

  // Karatsuba's method gives the four products of words.
  const [xHigh, yHigh] = [i32x4.shrU(x, 16), i32x4.shrU(y, 16)];
  const [low, high] = [multiplyLowHalves(x, y), multiplyLowHalves(xHigh, yHigh)];
  const middle = v128.xor(multiplyLowHalves(v128.xor(x, xHigh), v128.xor(y, yHigh)), v128.xor(low, high));
  const [lows, highs] = [v128.xor(low, i32x4.shl(middle, 16)), v128.xor(high, i32x4.shrU(middle, 16))];

  const crossed = pickWords(lows, highs, [2, 6, 3, 7]);
  const sum = v128.xor(pickWords(crossed, crossed, [0, 0, 1, 1]), pickWords(crossed, crossed, [0, 2, 3, 1]));
  return v128.xor(pickWords(lows, highs, [0, 4, 1, 5]), sum);
});

/** The 128-bit product of one 64-bit half of `x`, 0 or 1, and one of `y`. */
export function multiplyCarryless(builder: Builder, x: Value, xHalf: number, y: Value, yHalf: number): Value {
  const spread = (factor: Value, half: number, words: number[]): Value =>
    pickWords(
      factor,
      factor,
      words.map((word) => 2 * half + word),
    );
  return builder.call(MULTIPLY_WORDS, spread(x, xHalf, [0, 1, 0, 1]), spread(y, yHalf, [0, 1, 1, 0]));
}
