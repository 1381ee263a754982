// General registers, immediates and memory as values. Sizes 1, 2 and 4 are zero-extended i32s, and size 8 is an i64.
import type { Builder } from '../front-end.ts';
import type { Register } from '../state.ts';
import { type IntegerOperations, i32, i64 } from '../wasm/scalar.ts';
import { mem, type Storage } from '../wasm/storage.ts';
import { annotate, type Value } from '../wasm/value.ts';
import { type Instruction, type MemoryOperand, NO_REGISTER, type Operand } from './decoder/instruction.ts';
import { FS_BASE, GENERAL, GS_BASE } from './state.ts';

/** What each mnemonic of a family does. */
export type Semantics = Record<string, (b: Builder, instruction: Instruction) => void>;

/** In an interpreter's handler, an immediate or the address of a memory operand is an i64 that it is given. */
export interface Given {
  readonly given?: Value;
}

export function integer(size: number): IntegerOperations {
  return size === 8 ? i64 : i32;
}

export function storageOf(size: number): Storage {
  return size === 8 ? mem.i64 : size === 4 ? mem.i32 : size === 2 ? mem.u16 : mem.u8;
}

/** Clears what an i32 holds above `size` bytes. */
export function truncate(value: Value, size: number): Value {
  return size >= 4 ? value : i32.and(value, size === 1 ? 0xff : 0xffff);
}

/** The value as a signed one of its own type. */
export function signed(value: Value, size: number): Value {
  if (size >= 4) return value;
  return size === 1 ? i32.extend8S(value) : i32.extend16S(value);
}

export function zeroExtend(value: Value): Value {
  return value.type === 'i64' ? value : i64.extendI32U(value);
}

export function signExtend(value: Value, size: number): Value {
  return size === 8 ? value : i64.extendI32S(signed(value, size));
}

/** Noted on a register of which only the low byte was written, so that reading that byte needs no merging. */
class LowByte {
  readonly value: Value;

  constructor(value: Value) {
    this.value = value;
  }
}

/** The low `size` bytes of an i64. */
export function narrow(value: Value, size: number): Value {
  if (size === 1 && value.note instanceof LowByte) return value.note.value;
  return size === 8 ? value : truncate(i32.wrapI64(value), size);
}

export function readRegister(b: Builder, register: Register, size: number): Value {
  return narrow(b.get(register), size);
}

/** Four bytes clear the upper half, and fewer leave the rest alone. */
export function writeRegister(b: Builder, register: Register, size: number, value: Value): void {
  const wide = zeroExtend(value);
  const merged = size >= 4 ? wide : i64.or(i64.and(b.get(register), size === 1 ? ~0xff : ~0xffff), wide);
  b.set(register, size === 1 ? annotate(merged, new LowByte(value)) : merged);
}

/** The address within its segment, as `lea` gives it. */
export function offsetOf(b: Builder, operand: MemoryOperand & Given): Value {
  const { base, index, shift, displacement, addressSize, given } = operand;
  if (given !== undefined) return given;
  let sum = base === NO_REGISTER ? undefined : b.get(GENERAL[base]);
  if (index !== NO_REGISTER) {
    const scaled = shift === 0 ? b.get(GENERAL[index]) : i64.shl(b.get(GENERAL[index]), shift);
    sum = sum === undefined ? scaled : i64.add(sum, scaled);
  }
  return zeroExtend(narrow(sum === undefined ? i64.const(displacement) : i64.add(sum, displacement), addressSize));
}

export function inSegment(b: Builder, segment: MemoryOperand['segment'], offset: Value): Value {
  return segment === undefined ? offset : i64.add(b.get(segment === 'fs' ? FS_BASE : GS_BASE), offset);
}

/** The i64 for `Builder.load`, `store` and `probe`. */
export function addressOf(b: Builder, operand: MemoryOperand): Value {
  return inSegment(b, operand.segment, offsetOf(b, operand));
}

export function read(b: Builder, operand: Operand & Given): Value {
  const { size } = operand;
  if (operand.kind === 'memory') return b.load(storageOf(size), addressOf(b, operand));
  if (operand.kind === 'register') {
    if (!operand.highByte) return narrow(b.get(GENERAL[operand.index]), size);
    return truncate(i32.shrU(i32.wrapI64(b.get(GENERAL[operand.index])), 8), 1);
  }
  if (operand.kind !== 'immediate') throw new TypeError(`an operand of kind ${operand.kind} is no integer`);
  const { value, high, given } = operand;
  if (given !== undefined) return narrow(given, size);
  if (size < 8) return i32.const(size === 4 ? value : value & ((1 << (8 * size)) - 1));
  return i64.const(high === value >> 31 ? value : (BigInt(high) << 32n) | BigInt(value >>> 0));
}

/** `value` holds nothing above the operand's size. */
export function write(b: Builder, operand: Operand, value: Value): void {
  if (operand.kind === 'memory') {
    b.store(storageOf(operand.size), addressOf(b, operand), value);
    return;
  }
  if (operand.kind !== 'register') throw new TypeError(`an operand of kind ${operand.kind} takes no integer`);
  const register = GENERAL[operand.index];
  if (operand.highByte) b.set(register, i64.or(i64.and(b.get(register), ~0xff00), zeroExtend(i32.shl(value, 8))));
  else writeRegister(b, register, operand.size, value);
}

/** Reads, changes and writes an operand. Memory faults as a write, and its address is computed once. */
export function modify(b: Builder, operand: Operand, change: (old: Value) => Value): void {
  if (operand.kind === 'memory') modifyMemory(b, addressOf(b, operand), operand.size, change);
  else write(b, operand, change(read(b, operand)));
}

export function modifyMemory(b: Builder, address: Value, size: number, change: (old: Value) => Value): void {
  b.probe(address, size, 'write');
  b.store(storageOf(size), address, change(b.load(storageOf(size), address)));
}
