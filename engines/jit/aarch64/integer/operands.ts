/* The general registers. An X register is an i64 and a W register an i32. Number 31 is zero, except where it is sp. */
import type { Builder, DataAccess } from '../../front-end.ts';
import { type IntegerOperations, i32, i64, splitOffset } from '../../wasm/scalar.ts';
import type { Value } from '../../wasm/value.ts';
import type { Instruction } from '../instruction.ts';
import { X } from '../state.ts';

export function integers(wide: boolean): IntegerOperations {
  return wide ? i64 : i32;
}

export function readOrSp(builder: Builder, register: number, wide: boolean): Value {
  const value = builder.get(X[register]);
  return wide ? value : i32.wrapI64(value);
}

const STACK_ALIGNMENT = 16;

/** For an access through Rn. Linux has the CPU check that sp is aligned, and Solo5's hvt tender does not. */
export function checkBase(builder: Builder, i: Instruction, access: DataAccess): void {
  if (i.rn !== 31 || builder.mode === 'kernel') return;
  const sp = builder.get(X[31]);
  // Without the frames that have come and gone, a function's accesses all have the same check, which is made once.
  const { base, offset } = splitOffset(sp);
  const alike = base === undefined || builder.careful ? sp : i64.add(base, offset & (STACK_ALIGNMENT - 1));
  builder.requireAlignment(alike, STACK_ALIGNMENT, access);
}

export function readBase(builder: Builder, i: Instruction, access: DataAccess): Value {
  checkBase(builder, i, access);
  return builder.get(X[i.rn]);
}

export function read(builder: Builder, register: number, wide: boolean): Value {
  return register === 31 ? integers(wide).const(0) : readOrSp(builder, register, wide);
}

export function writeOrSp(builder: Builder, register: number, value: Value): void {
  builder.set(X[register], value.type === 'i32' ? i64.extendI32U(value) : value);
}

export function write(builder: Builder, register: number, value: Value): void {
  if (register !== 31) writeOrSp(builder, register, value);
}

const SHIFTS = ['shl', 'shrU', 'shrS', 'rotr'] as const;

export function shift(value: Value, kind: number, amount: Value | number): Value {
  const isNone = amount === 0 || (typeof amount === 'object' && amount.constant === 0);
  return isNone ? value : integers(value.type === 'i64')[SHIFTS[kind]](value, amount);
}

/** An i32 that is not negative, as an operand of either width. */
export function widen(value: Value, wide: boolean): Value {
  return wide ? i64.extendI32U(value) : value;
}

/** The instruction's own address plus an i32. */
export function relative(builder: Builder, offset: Value): Value {
  return i64.add(i64.add(builder.nextAddress(), -4), i64.extendI32S(offset));
}

/** Rm, shifted as the instruction says. */
export function shiftedOperand(builder: Builder, i: Instruction): Value {
  return shift(read(builder, i.rm, i.wide), i.field(23, 22), widen(i.operand(15, 10), i.wide));
}

export const shiftFits = (i: Instruction): boolean => i.wide || !i.bit(15);

/** The low `8 << size` bits of a value, extended to its whole width. */
export function extend(value: Value, size: number, signed: boolean): Value {
  const int = integers(value.type === 'i64');
  if (size === 0) return signed ? int.extend8S(value) : int.and(value, 0xff);
  if (size === 1) return signed ? int.extend16S(value) : int.and(value, 0xffff);
  if (size === 3 || value.type === 'i32') return value;
  return (signed ? i64.extendI32S : i64.extendI32U)(i32.wrapI64(value));
}

/** Rm, extended as the instruction says and shifted left. */
export function extendedOperand(builder: Builder, i: Instruction, wide: boolean, amount: number): Value {
  return shift(extend(read(builder, i.rm, wide), i.field(14, 13), i.bit(15)), 0, amount);
}

export function ones(count: number): bigint {
  return (1n << BigInt(count)) - 1n;
}
