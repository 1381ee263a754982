// Carries, and 128-bit products and quotients, from the 64-bit operations that WebAssembly has.
import { BELOW_ALL_ONES, boundOf, withBound } from './wasm/bounds.ts';
import { defineHelper, type Helper } from './wasm/code.ts';
import { OP } from './wasm/opcodes.ts';
import { type IntegerOperations, i32, i64 } from './wasm/scalar.ts';
import { select, type Value } from './wasm/value.ts';

function lowHalf(value: Value): Value {
  return i64.extendI32U(i32.wrapI64(value));
}

function highHalf(value: Value): Value {
  return i64.shrU(value, 32);
}

/** A sum or difference, and the i32 that it carries or borrows. */
export interface Carrying {
  readonly result: Value;
  readonly carry: Value;
}

function widened(int: IntegerOperations, carry: Value): Value {
  return int === i32 ? carry : i64.extendI32U(carry);
}

function hasRoomForCarry(value: Value): boolean {
  return boundOf(value) < (value.type === 'i32' ? 0xffff_ffff : Infinity);
}

/** It does not wait for the whole result, so a chain of them takes one step for each link. */
function carryOut(int: IntegerOperations, passesOn: Value, carryIn: Value, ownCarry: Value): Value {
  const carry = withBound(select(passesOn, widened(int, carryIn), widened(int, ownCarry)), 1);
  return int === i32 ? carry : i32.wrapI64(carry);
}

/** If an i32 or i64 is the carry out of a sum of two i64s, that sum and its terms. */
function sumThatCarries(carry: Value): readonly [Value, Value, Value] | undefined {
  const { note, opcode, a } = carry;
  if (a === undefined) return undefined;
  if (note !== undefined || opcode === OP.i64ExtendI32U) return sumThatCarries(a);
  const comparison = opcode === OP.i32Eqz && a.opcode === OP.i64GeU ? a : opcode === OP.i64LtU ? carry : undefined;
  const [sum, term] = [comparison?.a, comparison?.b];
  if (sum?.opcode !== OP.i64Add || sum.a === undefined || sum.b === undefined) return undefined;
  return term === sum.a || term === sum.b ? [sum, sum.a, sum.b] : undefined;
}

/**
 * C adds with carry in two steps, and sums their carries. If that is what the i64 `first` and the i32 `second` are, this
 * gives their sum, which is at most 1.
 */
export function sumOfCarries(first: Value, second: Value): Value | undefined {
  const [inner, outer] = [sumThatCarries(first), sumThatCarries(second)];
  if (inner === undefined || outer === undefined || first.type !== 'i64') return undefined;
  const [partial, ...firstTerms] = inner;
  const [sum, left, right] = outer;
  if (left !== partial && right !== partial) return undefined;
  const terms = [...firstTerms, left === partial ? right : left];
  const [carry, small, other] = terms.sort((one, next) => Math.sign(boundOf(one) - boundOf(next)) || 0);
  if (boundOf(carry) > 1) return undefined;
  const wraps = i64.extendI32U(i64.ltU(sum, other));
  return withBound(hasRoomForCarry(small) ? wraps : select(i64.eq(sum, other), carry, wraps), 1);
}

/** Compilers mostly add a carry to zero, to another carry or to a product's upper half, where one comparison will do. */
export function addWithCarry(int: IntegerOperations, left: Value, right: Value, carry: Value): Carrying {
  const [small, other] = left.constant === 0 || !hasRoomForCarry(right) ? [left, right] : [right, left];
  const both =
    left.constant === 0 ? sumOfCarries(right, carry) : right.constant === 0 ? sumOfCarries(left, carry) : undefined;
  if (both !== undefined) return { result: both, carry: i32.const(0) };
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

/** The factor is 2^64 - 2^zeros, as the words of many a prime modulus are. */
function upperHalfByOnes(a: Value, zeros: number): Value {
  const whole = zeros === 0 ? a : i64.sub(a, i64.shrU(a, 64 - zeros));
  return i64.sub(whole, i64.extendI32U(i64.ne(i64.shl(a, zeros), 0)));
}

function upperHalf(a: Value, b: Value): Value {
  if (b.constant === undefined) return a.constant === undefined ? upperHalfFromLower(a, b) : upperHalf(b, a);
  const zeros = Math.log2(-Number(b.constant));
  const isOnes = Number.isInteger(zeros) && BigInt(b.constant) === -(1n << BigInt(zeros));
  return isOnes ? upperHalfByOnes(a, zeros) : upperHalfInColumns(a, b);
}

/** The upper 64 bits of the product. */
export function multiplyHighUnsigned(a: Value, b: Value): Value {
  return withBound(upperHalf(a, b), BELOW_ALL_ONES);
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
