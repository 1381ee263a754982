// Carries, and 128-bit products and quotients, from the 64-bit operations that WebAssembly has.
import { boundOf, withBound } from './wasm/bounds.ts';
import { defineHelper, type Helper } from './wasm/code.ts';
import { type IntegerOperations, i32, i64 } from './wasm/scalar.ts';
import { annotate, select, type Value } from './wasm/value.ts';

function lowHalf(value: Value): Value {
  return i64.extendI32U(i32.wrapI64(value));
}

function highHalf(value: Value): Value {
  return i64.shrU(value, 32);
}

/** Noted on the upper half of a product, which is never all ones. */
const UPPER_HALF = {};

/** A sum or difference, and the i32 that it carries or borrows. */
export interface Carrying {
  readonly result: Value;
  readonly carry: Value;
}

function widened(int: IntegerOperations, carry: Value): Value {
  return int === i32 ? carry : i64.extendI32U(carry);
}

function hasRoomForCarry(value: Value): boolean {
  return value.note === UPPER_HALF || boundOf(value) < (value.type === 'i32' ? 0xffff_ffff : Infinity);
}

/** It does not wait for the whole result, so a chain of them takes one step for each link. */
function carryOut(int: IntegerOperations, passesOn: Value, carryIn: Value, ownCarry: Value): Value {
  const carry = withBound(select(passesOn, widened(int, carryIn), widened(int, ownCarry)), 1);
  return int === i32 ? carry : i32.wrapI64(carry);
}

/** Compilers mostly add a carry to zero, to another carry or to a product's upper half, where one comparison will do. */
export function addWithCarry(int: IntegerOperations, left: Value, right: Value, carry: Value): Carrying {
  const [small, other] = left.constant === 0 || !hasRoomForCarry(right) ? [left, right] : [right, left];
  if (carry.constant === 0 || hasRoomForCarry(small)) {
    const result = int.add(other, int.add(small, widened(int, carry)));
    return { result, carry: small.constant === 0 && hasRoomForCarry(other) ? i32.const(0) : int.ltU(result, other) };
  }
  const partial = int.add(left, right);
  const result = int.add(partial, widened(int, carry));
  return { result, carry: carryOut(int, int.eq(partial, -1), carry, int.ltU(partial, left)) };
}

export function subtractWithBorrow(int: IntegerOperations, left: Value, right: Value, borrow: Value): Carrying {
  if (left === right) return { result: int.sub(0, widened(int, borrow)), carry: borrow };
  if (hasRoomForCarry(right)) {
    const taken = int.add(right, widened(int, borrow));
    return { result: int.sub(left, taken), carry: int.ltU(left, taken) };
  }
  const partial = int.sub(left, right);
  const result = int.sub(partial, widened(int, borrow));
  return { result, carry: carryOut(int, int.eqz(partial), borrow, int.ltU(left, right)) };
}

/** With a constant factor, parts of this fold away or are shared with other products. */
function upperHalfInColumns(a: Value, b: Value): Value {
  const first = i64.add(i64.mul(highHalf(a), lowHalf(b)), highHalf(i64.mul(lowHalf(a), lowHalf(b))));
  const second = i64.add(i64.mul(lowHalf(a), highHalf(b)), lowHalf(first));
  return i64.add(i64.add(i64.mul(highHalf(a), highHalf(b)), highHalf(first)), highHalf(second));
}

/**
 * Uses the lower half, which is wanted anyway, instead of the product of the low words. That product adds at most
 * 2^32 - 2 to the middle column, whose low word the lower half shows. Adding the complement of that word instead has
 * the same carry, with enough to spare for the bits that halving drops, which keeps the column within 64 bits.
 */
function upperHalfFromLower(a: Value, b: Value): Value {
  const first = i64.add(i64.mul(highHalf(a), lowHalf(b)), highHalf(i64.xor(i64.mul(a, b), -1)));
  const halfColumn = i64.add(i64.shrU(first, 1), i64.shrU(i64.mul(lowHalf(a), highHalf(b)), 1));
  return i64.add(i64.mul(highHalf(a), highHalf(b)), i64.shrU(halfColumn, 31));
}

function upperHalf(a: Value, b: Value): Value {
  if (b.constant === undefined) return a.constant === undefined ? upperHalfFromLower(a, b) : upperHalf(b, a);
  return b.constant === -1 ? i64.sub(a, i64.extendI32U(i64.ne(a, 0))) : upperHalfInColumns(a, b);
}

/** The upper 64 bits of the product. */
export function multiplyHighUnsigned(a: Value, b: Value): Value {
  return annotate(upperHalf(a, b), UPPER_HALF);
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
