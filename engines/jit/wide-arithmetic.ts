// Carries, and 128-bit products and quotients, from the 64-bit operations that WebAssembly has.
import { defineHelper, type Helper } from './wasm/code.ts';
import { type IntegerOperations, i32, i64 } from './wasm/scalar.ts';
import { select, type Value } from './wasm/value.ts';

function lowHalf(value: Value): Value {
  return i64.extendI32U(i32.wrapI64(value));
}

function highHalf(value: Value): Value {
  return i64.shrU(value, 32);
}

/**
 * The carry out of `left + right + carry`, where `partial` is `left + right`. It does not wait for the whole sum, so a
 * chain of them takes one step for each link.
 */
export function carryOut(int: IntegerOperations, left: Value, partial: Value, carry: Value, allOnes = -1): Value {
  return select(int.eq(partial, allOnes), carry, int.ltU(partial, left));
}

/** The upper 64 bits of the product. */
export function multiplyHighUnsigned(a: Value, b: Value): Value {
  const [aLow, aHigh, bLow, bHigh] = [lowHalf(a), highHalf(a), lowHalf(b), highHalf(b)];
  const first = i64.add(i64.mul(aHigh, bLow), highHalf(i64.mul(aLow, bLow)));
  const second = i64.add(i64.mul(aLow, bHigh), lowHalf(first));
  return i64.add(i64.add(i64.mul(aHigh, bHigh), highHalf(first)), highHalf(second));
}

export function multiplyHighSigned(a: Value, b: Value): Value {
  const correction = i64.add(i64.and(i64.shrS(a, 63), b), i64.and(i64.shrS(b, 63), a));
  return i64.sub(multiplyHighUnsigned(a, b), correction);
}

/** One 32-bit digit of long division (Knuth's algorithm D): `(upper * 2^32 + digit) / divisor`, whose top bit is set. */
function quotientDigit(upper: Value, digit: Value, divisor: Value): Value {
  const estimate = i64.divU(upper, highHalf(divisor));
  const rest = i64.sub(upper, i64.mul(estimate, highHalf(divisor)));
  const taken = i64.mul(estimate, lowHalf(divisor));
  const available = i64.or(i64.shl(rest, 32), digit);
  // The estimate is at most two too large.
  const excess = select(i64.gtU(i64.sub(taken, available), divisor), i64.const(2), 1);
  return i64.sub(estimate, select(i64.gtU(taken, available), excess, 0));
}

/** `(high * 2^64 + low) / divisor`, where `high` is less than `divisor`. */
export const DIVIDE_WIDE: Helper = defineHelper(['i64', 'i64', 'i64'], 'i64', (_code, high, low, divisor) => {
  const shift = i64.clz(divisor);
  const normal = i64.shl(divisor, shift);
  const upper = i64.or(i64.shl(high, shift), i64.shrU(i64.shrU(low, 1), i64.sub(63, shift)));
  const lower = i64.shl(low, shift);
  const first = quotientDigit(upper, highHalf(lower), normal);
  const rest = i64.sub(i64.or(i64.shl(upper, 32), highHalf(lower)), i64.mul(first, normal));
  return i64.or(i64.shl(first, 32), quotientDigit(rest, lowHalf(lower), normal));
});
