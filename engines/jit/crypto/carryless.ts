// Multiplication without carries, in constant time. With only every third bit of each factor, an ordinary product has
// room for its carries between the bits that matter.
import { computeHere } from '../order.ts';
import { callPure, defineHelper } from '../wasm/code.ts';
import { i8x16, i32x4, v128 } from '../wasm/simd.ts';
import { annotate, type Value } from '../wasm/value.ts';

const PHASES = [0, 1, 2];
const EVERY_THIRD_BIT = 0x4924_9249;

/** The lower (0) or upper (1) 64 bits of a vector. */
export interface Factor {
  readonly vector: Value;
  readonly half: number;
}

/** Lanes 0 to 3 are `x`'s, and 4 to 7 are `y`'s. */
function pickWords(x: Value, y: Value, lanes: readonly number[]): Value {
  const bytes = lanes.flatMap((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte));
  return i8x16.shuffle(x, y, bytes);
}

/** The factor's four pieces of 16 bits, each in a word. */
function piecesOf({ vector, half }: Factor): Value {
  return (half === 0 ? i32x4.extendLowU : i32x4.extendHighU)(vector);
}

/** Written out at each use it is a little quicker, but only while a loop of them fits the host's cache of decoded code. */
const MULTIPLY_PIECES = defineHelper(['v128', 'v128'], 'v128', (code, x, y) => {
  const masks = PHASES.map((phase) => i32x4.splat(EVERY_THIRD_BIT << phase));
  const multiplyLanes = (...factors: Value[]): Value => {
    const [xs, ys] = factors.map((factor) => masks.map((mask) => v128.and(factor, mask)));
    const bitsAt = (phase: number): Value =>
      v128.and(xs.map((part, own) => i32x4.mul(part, ys[(phase + 3 - own) % 3])).reduce(v128.xor), masks[phase]);
    return PHASES.map(bitsAt).reduce(v128.or);
  };

  // The lanes pair the factors' words as low and low, high and high, low and high, and high and low. Karatsuba's
  // method multiplies them.
  const [xLow, xHigh] = [pickWords(x, x, [0, 2, 0, 2]), pickWords(x, x, [1, 3, 1, 3])];
  const [yLow, yHigh] = [pickWords(y, y, [0, 2, 2, 0]), pickWords(y, y, [1, 3, 3, 1])];
  const low = computeHere(code, multiplyLanes(xLow, yLow));
  const high = computeHere(code, multiplyLanes(xHigh, yHigh));
  const middle = v128.xor(multiplyLanes(v128.xor(xLow, xHigh), v128.xor(yLow, yHigh)), v128.xor(low, high));
  const [lows, highs] = [v128.xor(low, i32x4.shl(middle, 16)), v128.xor(high, i32x4.shrU(middle, 16))];

  const crossed = pickWords(lows, highs, [2, 6, 3, 7]);
  const sum = v128.xor(pickWords(crossed, crossed, [0, 0, 1, 1]), pickWords(crossed, crossed, [0, 2, 3, 1]));
  return v128.xor(pickWords(lows, highs, [0, 4, 1, 5]), sum);
});

function multiply(x: Factor, y: Factor): Value {
  return callPure(MULTIPLY_PIECES, piecesOf(x), piecesOf(y));
}

/** By the first vector and then the second, the products of their lower halves and of their upper halves. */
const straightProducts = new WeakMap<Value, WeakMap<Value, Value[]>>();

function straightProductsOf(x: Value, y: Value): Value[] {
  const ofX = straightProducts.get(x) ?? new WeakMap<Value, Value[]>();
  const products = ofX.get(y) ?? straightProducts.get(y)?.get(x) ?? [];
  straightProducts.set(x, ofX.set(y, products));
  return products;
}

function multiplyStraight(x: Value, y: Value, half: number): Value {
  const products = straightProductsOf(x, y);
  products[half] ??= multiply({ vector: x, half }, { vector: y, half });
  return products[half];
}

/** Noted on the product of one vector's lower half and another's upper half. */
class CrossProduct {
  readonly lower: Value;
  readonly upper: Value;

  constructor(lower: Value, upper: Value) {
    this.lower = lower;
    this.upper = upper;
  }
}

/** The 128-bit product. One of unlike halves waits until it is used, because `addProducts` may make it needless. */
export function multiplyCarryless(x: Factor, y: Factor): Value {
  if (x.half === y.half) return multiplyStraight(x.vector, y.vector, x.half);
  const [lower, upper] = x.half === 0 ? [x, y] : [y, x];
  return annotate(multiply(x, y), new CrossProduct(lower.vector, upper.vector));
}

/**
 * The exclusive or of any two vectors. In a product of whole vectors, Karatsuba's method gets the sum of the two cross
 * products from the two straight ones and just one more.
 */
export function addProducts(one: Value, other: Value): Value {
  const [first, second] = [one.note, other.note];
  if (!(first instanceof CrossProduct && second instanceof CrossProduct)) return v128.xor(one, other);
  const { lower: x, upper: y } = first;
  const isWhole = second.lower === y && second.upper === x && straightProductsOf(x, y).length > 0;
  if (!isWhole) return v128.xor(one, other);
  const [low, high] = [0, 1].map((half) => multiplyStraight(x, y, half));
  const folded = (vector: Value): Value => v128.xor(piecesOf({ vector, half: 0 }), piecesOf({ vector, half: 1 }));
  return v128.xor(callPure(MULTIPLY_PIECES, folded(x), folded(y)), v128.xor(low, high));
}
