// The status flags are expressions that nothing computes until something reads them. A condition that finds the
// operands of the instruction that set them compares those instead.
import type { Builder } from '../front-end.ts';
import type { FlagSetter } from '../state.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { annotate, type Operand, type Value } from '../wasm/value.ts';
import { integer, narrow, signExtend, signed } from './operands.ts';
import { CARRY, CORRECTION, FLAG, layout, OVERFLOW, RESULT } from './state.ts';

/** Flags as i32s of 0 or 1. */
export type FlagValues = Partial<Record<'carry' | 'parity' | 'adjust' | 'zero' | 'sign' | 'overflow', Value>>;

/** `belowOrEqual` is a quicker way to `carry | zero`. */
export type ExplicitFlags = FlagValues & { readonly belowOrEqual?: Value };

/** How RESULT came about. */
type Origin =
  | { readonly kind: 'explicit'; readonly flags: ExplicitFlags }
  | { readonly kind: 'result'; readonly size: number; readonly result: Value; readonly difference?: Difference };

class OriginNote {
  readonly origin: Origin;

  constructor(origin: Origin) {
    this.origin = origin;
  }
}

/** It describes the flags only while CARRY and OVERFLOW still hold these values. */
interface Difference {
  readonly left: Value;
  readonly right: Value;
  readonly carry: Value;
  readonly overflow: Value;
}

function originOf(b: Builder): Origin | undefined {
  const { note } = b.get(RESULT);
  return note instanceof OriginNote ? note.origin : undefined;
}

function setWithOrigin(b: FlagSetter, result: Value, origin: Origin): void {
  b.set(RESULT, annotate(result, new OriginNote(origin)));
}

export function isNegative(value: Value, size: number): Value {
  if (typeof value.constant === 'number' && size >= 4) return i32.const(value.constant < 0 ? 1 : 0);
  return integer(size).ltS(signed(value, size), 0);
}

export function isLess(left: Value, right: Value, size: number): Value {
  return integer(size).ltS(signed(left, size), signed(right, size));
}

/** Sets ZF, SF and PF from a result. AF, which such instructions leave undefined, changes too. */
export function setResult(b: FlagSetter, size: number, result: Value): void {
  setWithOrigin(b, signExtend(result, size), { kind: 'result', size, result, difference: undefined });
  b.set(CORRECTION, 0);
}

/** Sets all the flags from two operands of `size` bytes. */
type Rule = (b: FlagSetter, size: number, left: Value, right: Value) => void;

/** The rule as a recipe for each size. What it returns says that the flags just set follow the rule. */
export function summarizing(rule: Rule): (b: Builder, size: number, left: Value, right?: Value) => void {
  const recipes = [1, 2, 4, 8].map((size) =>
    layout.flagRecipe((b, left, right) => rule(b, size, narrow(left, size), narrow(right, size))),
  );
  return (b, size, left, right) => b.summarizeFlags(recipes[31 - Math.clz32(size)], left, right);
}

export function setResultAlone(b: FlagSetter, size: number, result: Value): void {
  setResult(b, size, result);
  b.set(CARRY, 0);
  b.set(OVERFLOW, 0);
}

const summarizeLogic = summarizing(setResultAlone);

export function setLogicFlags(b: Builder, size: number, result: Value): void {
  setResultAlone(b, size, result);
  summarizeLogic(b, size, result);
}

/** Sets ZF, SF, PF and AF for a sum or difference of `left` and `right`. */
export function setArithmeticResult(
  b: FlagSetter,
  size: number,
  left: Value,
  right: Value,
  result: Value,
  difference?: Difference,
): void {
  const sumWithoutCarries = integer(size).xor(left, right);
  setWithOrigin(b, signExtend(result, size), { kind: 'result', size, result, difference });
  b.set(CORRECTION, i32.and(size === 8 ? i32.wrapI64(sumWithoutCarries) : sumWithoutCarries, FLAG.adjust));
}

/** `result` is `left - right`. */
export function setSubtractionFlags(b: FlagSetter, size: number, left: Value, right: Value, result: Value): void {
  const carry = integer(size).ltU(left, right);
  const overflow = i32.xor(isLess(left, right, size), isNegative(result, size));
  setArithmeticResult(b, size, left, right, result, { left, right, carry, overflow });
  b.set(CARRY, carry);
  b.set(OVERFLOW, overflow);
}

/** Sets all six flags; those not given are cleared. */
export function setFlags(b: FlagSetter, flags: ExplicitFlags): void {
  const { carry = 0, parity = 0, adjust, zero = 0, sign, overflow = 0 } = flags;
  // With a low byte of zero, the result alone gives even parity and no sign.
  const result = i64.extendI32U(i32.shl(i32.eqz(zero), 8));
  let correction = i32.shl(i32.eqz(parity), 2);
  if (adjust !== undefined) correction = i32.or(correction, i32.shl(adjust, 4));
  if (sign !== undefined) correction = i32.or(correction, i32.shl(sign, 7));
  setWithOrigin(b, result, { kind: 'explicit', flags });
  b.set(CORRECTION, correction);
  b.set(CARRY, carry);
  b.set(OVERFLOW, overflow);
}

/** Whether an i32 has the one bit of `mask`. */
export function hasBit(value: Operand, mask: number): Value {
  return i32.and(i32.shrU(value, 31 - Math.clz32(mask)), 1);
}

/** The six flags of an i32 that is laid out like rflags. */
export function unpackFlags(bits: Value): FlagValues {
  const names = ['carry', 'parity', 'adjust', 'zero', 'sign', 'overflow'] as const;
  return Object.fromEntries(names.map((name) => [name, hasBit(bits, FLAG[name])]));
}

function zeroFlag(b: Builder): Value {
  const origin = originOf(b);
  if (origin === undefined) return i64.eqz(b.get(RESULT));
  if (origin.kind === 'explicit') return origin.flags.zero ?? i32.const(0);
  const { size, result, difference } = origin;
  return difference ? integer(size).eq(difference.left, difference.right) : integer(size).eqz(result);
}

function signFlag(b: Builder): Value {
  const origin = originOf(b);
  const correction = b.get(CORRECTION);
  if (origin === undefined) return i32.xor(i64.ltS(b.get(RESULT), 0), hasBit(correction, FLAG.sign));
  return origin.kind === 'explicit' ? (origin.flags.sign ?? i32.const(0)) : isNegative(origin.result, origin.size);
}

function parityFlag(b: Builder): Value {
  const origin = originOf(b);
  const correction = b.get(CORRECTION);
  if (origin?.kind === 'explicit') return origin.flags.parity ?? i32.const(0);
  const ones = i32.popcnt(i32.and(i32.wrapI64(b.get(RESULT)), 0xff));
  return i32.eq(i32.and(ones, 1), hasBit(correction, FLAG.parity));
}

/** SF, ZF, AF and PF by name. */
export function resultFlags(b: Builder): Required<Omit<FlagValues, 'carry' | 'overflow'>> {
  const adjust = hasBit(i32.xor(i32.wrapI64(b.get(RESULT)), b.get(CORRECTION)), FLAG.adjust);
  return { sign: signFlag(b), zero: zeroFlag(b), adjust, parity: parityFlag(b) };
}

/** The low byte of rflags. */
export function packLowFlags(b: Builder): Value {
  const { sign, zero, adjust, parity } = resultFlags(b);
  const upper = i32.or(i32.or(i32.shl(sign, 7), i32.shl(zero, 6)), i32.or(i32.shl(adjust, 4), i32.shl(parity, 2)));
  return i32.or(upper, i32.or(b.get(CARRY), 2));
}

function belowOrEqual(b: Builder): Value {
  const origin = originOf(b);
  const carry = b.get(CARRY);
  if (origin?.kind === 'explicit' && origin.flags.carry === carry && origin.flags.belowOrEqual)
    return origin.flags.belowOrEqual;
  if (origin?.kind !== 'result' || origin.difference?.carry !== carry) return i32.or(carry, zeroFlag(b));
  return integer(origin.size).leU(origin.difference.left, origin.difference.right);
}

function less(b: Builder, orEqual: boolean): Value {
  const origin = originOf(b);
  const overflow = b.get(OVERFLOW);
  const sign = signFlag(b);
  if (origin?.kind === 'result') {
    const { size, result, difference } = origin;
    const compare = orEqual ? integer(size).leS : integer(size).ltS;
    if (difference?.overflow === overflow)
      return compare(signed(difference.left, size), signed(difference.right, size));
    if (overflow.constant === 0) return compare(signed(result, size), 0);
  }
  return orEqual ? i32.or(i32.xor(sign, overflow), zeroFlag(b)) : i32.xor(sign, overflow);
}

/** The even conditions, in the order of their encoding. */
const CONDITIONS: readonly ((b: Builder) => Value)[] = [
  (b) => b.get(OVERFLOW),
  (b) => b.get(CARRY),
  zeroFlag,
  belowOrEqual,
  signFlag,
  parityFlag,
  (b) => less(b, false),
  (b) => less(b, true),
];

/** Numbers for `condition`. Adding 1 gives the opposite. */
export const CONDITION = { below: 2, equal: 4, belowOrEqual: 6, parity: 10 };

/** Condition `code` of `jcc`, as an i32 of 0 or 1. */
export function condition(b: Builder, code: number): Value {
  const holds = CONDITIONS[code >> 1](b);
  return code & 1 ? i32.eqz(holds) : holds;
}
