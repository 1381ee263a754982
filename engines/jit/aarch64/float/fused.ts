/* a × b + c with one rounding, from the host's own instruction where wasm reaches it, and otherwise from plain ones. */
import { errorOfProduct, errorOfSum } from '../../float/errors.ts';
import { DOUBLES } from '../../float/lanes.ts';
import { f32x4, f64x2, i64x2, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import type { Arrangement } from '../vector/arrangement.ts';
import { highHalf, joinHalves, keepLow, repeated, zeroVector } from '../vector/lanes.ts';
import { hostFuses } from './host-fuses.ts';

const { add, sub, mul } = f64x2;

function fuseDoubles(lanes: Arrangement, a: Value, b: Value, c: Value): Value {
  const zero = zeroVector();
  const product = mul(a, b);
  const sum = add(product, c);
  const productError = errorOfProduct(DOUBLES, a, b, product);
  const sumError = errorOfSum(DOUBLES, product, c, sum);
  const correction = add(sumError, productError);
  // Rounding the correction matters only if that lands it on a tie, which has at most three significant bits.
  const lost = errorOfSum(DOUBLES, sumError, productError, correction);
  const mayTie = v128.and(f64x2.ne(lost, zero), i64x2.eq(i64x2.shl(correction, 14), zero));
  // Below 2^-900 the product's own error may not be representable.
  const tiny = f64x2.lt(f64x2.abs(product), repeated((1023n - 900n) << 52n, 3));
  const mayUnderflow = v128.and(tiny, v128.and(f64x2.ne(a, zero), f64x2.ne(b, zero)));
  lanes.builder.retryIf(v128.anyTrue(keepLow(v128.or(mayTie, mayUnderflow), lanes.bytes)));
  // Unlike adding the correction, this keeps the sign of a sum of -0.
  return sub(sum, sub(zero, correction));
}

/** The product of singles is exact as a double, and a sum that is rounded to odd can safely be rounded again. */
function fuseLowSingles(...operands: Value[]): Value {
  const [a, b, c] = operands.map((operand) => f64x2.promoteLowF32x4(operand));
  const product = mul(a, b);
  const sum = add(product, c);
  const error = errorOfSum(DOUBLES, product, c, sum);
  const inexact = f64x2.gt(f64x2.abs(error), zeroVector());
  const truncated = i64x2.sub(sum, i64x2.shrU(v128.and(v128.xor(sum, error), inexact), 63));
  return f32x4.demoteF64x2Zero(v128.or(truncated, i64x2.shrU(inexact, 63)));
}

/** A lane that this cannot compute is a NaN, or has the instruction retried. */
export function fusedMultiplyAdd(lanes: Arrangement, a: Value, b: Value, c: Value): Value {
  if (hostFuses()) return (lanes.size === 2 ? f32x4 : f64x2).relaxedMadd(a, b, c);
  if (lanes.size === 3) return fuseDoubles(lanes, a, b, c);
  const low = fuseLowSingles(a, b, c);
  return lanes.count > 2 ? joinHalves(low, fuseLowSingles(...[a, b, c].map(highHalf))) : low;
}
