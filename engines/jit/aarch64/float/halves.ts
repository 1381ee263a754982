/*
 * Half precision by way of singles. Those have more than twice the bits, so a sum, product, quotient or root that is
 * rounded to a single and then to a half is the same as if it had been rounded once.
 */
import { errorOfSum } from '../../float/errors.ts';
import { SINGLES } from '../../float/lanes.ts';
import { f32x4, i16x8, i32x4, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { Arrangement } from '../vector/arrangement.ts';

/** The difference between the two formats' biases, and between their precisions. */
const [BIAS_GAP, EXTRA_BITS] = [112, 13];
const SINGLE_EXPONENT = 0x7f80_0000;
const LEAST_NORMAL_HALF = 2 ** -14;
/** The first power of two that is too large. Its bits come out as infinity's. */
const BEYOND_HALVES = 2 ** 16;

/** Narrows the lanes of two vectors into one. */
export type Pack = (low: Value, high: Value) => Value;

/** From halves in the low bits of 32-bit lanes. */
export function toSingles(words: Value): Value {
  const magnitude = i32x4.shrU(i32x4.shl(words, 17), 17 - EXTRA_BITS);
  const isSpecial = i32x4.gtS(magnitude, i32x4.splat((0x7c00 << EXTRA_BITS) - 1));
  const finite = f32x4.mul(magnitude, f32x4.splat(2 ** BIAS_GAP));
  const sign = i32x4.shl(i32x4.shrU(words, 15), 31);
  return v128.or(v128.or(finite, sign), v128.and(isSpecial, i32x4.splat(SINGLE_EXPONENT)));
}

/** To halves in the low bits of 32-bit lanes, rounded to nearest. No lane in use may be a NaN. */
export function roundToHalves(singles: Value): Value {
  const magnitude = f32x4.pmin(f32x4.abs(singles), f32x4.splat(BEYOND_HALVES));
  const binade = f32x4.pmax(v128.and(magnitude, i32x4.splat(SINGLE_EXPONENT)), f32x4.splat(LEAST_NORMAL_HALF));
  // Beside this, a single has room for just the bits of a half.
  const large = f32x4.mul(binade, f32x4.splat(2 ** EXTRA_BITS));
  const rounded = f32x4.sub(f32x4.add(magnitude, large), large);
  const bits = i32x4.shrU(f32x4.mul(rounded, f32x4.splat(2 ** -BIAS_GAP)), EXTRA_BITS);
  return v128.or(bits, i32x4.shl(i32x4.shrU(singles, 31), 15));
}

export function packHalves(low: Value, high: Value = low): Value {
  const rounded = roundToHalves(low);
  return i16x8.narrowU(rounded, high === low ? rounded : roundToHalves(high));
}

/** Applies `compute` to 16-bit lanes, zero-extended and four at a time. */
export function inWords(
  lanes: Arrangement,
  operands: readonly Value[],
  compute: (words: Arrangement, operands: Value[]) => Value,
  pack: Pack,
): Value {
  const words = new Arrangement(lanes.builder, 2, Math.min(lanes.count, 4), lanes.unsigned);
  const low = compute(words, operands.map(i32x4.extendLowU));
  return pack(low, lanes.count > 4 ? compute(words, operands.map(i32x4.extendHighU)) : low);
}

/** a × b + c for singles that hold halves. It is rounded to odd, which can safely be rounded again. NaN if infinite. */
export function multiplyAddForHalves([a, b, c]: readonly Value[]): Value {
  const { add, mul } = f32x4;
  const product = mul(a, b);
  const sum = add(product, c);
  const error = errorOfSum(SINGLES, product, c, sum);
  const inexact = f32x4.ne(error, f32x4.splat(0));
  const truncated = i32x4.sub(sum, i32x4.shrU(v128.and(v128.xor(sum, error), inexact), 31));
  return v128.or(v128.or(truncated, i32x4.shrU(inexact, 31)), f32x4.ne(error, error));
}
