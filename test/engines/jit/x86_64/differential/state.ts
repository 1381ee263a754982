// The memory layout and the record of CPU state that oracle.c shares.
import type { MemoryLayout } from '../../../../../src/memory/memory.ts';

export const CODE = 0x100000;
export const END = 0x800000;
/** The data that cases see is the end of memory, so an access that runs over faults. */
export const WINDOW_SIZE = 640;
export const WINDOW = END - WINDOW_SIZE;
export const SEGMENT_BASES = { fs: 0x1230, gs: 0x450 };

export const LAYOUT: MemoryLayout = {
  size: END,
  executable: [{ start: CODE, end: 0x500000 }],
  writable: [{ start: 0x600000, end: END }],
};

/** Offsets in a record, which starts with an `fxsave` image. */
export const AT = {
  fctrl: 0,
  fstat: 2,
  tags: 4,
  mxcsr: 24,
  st: 32,
  xmm: 160,
  general: 512,
  rip: 640,
  rflags: 648,
  vector: 656,
  address: 664,
  window: 672,
};
export const RECORD_SIZE = AT.window + WINDOW_SIZE;

export const VECTORS = { divide: 0, breakpoint: 3, illegal: 6, protection: 13, memory: 14, alignment: 17 };
const X87_CODES = { C0: 0x100 << 16, C1: 0x200 << 16, C2: 0x400 << 16, C3: 0x4000 << 16 };
/** A set of flags has rflags in its low half, and the x87's status word in its high half. */
export const FLAGS = { CF: 1, PF: 4, AF: 0x10, ZF: 0x40, SF: 0x80, DF: 0x400, OF: 0x800, ...X87_CODES };
export const ARITHMETIC_FLAGS = 0x8d5;
export const [RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI] = [0, 1, 2, 3, 4, 5, 6, 7];

export const getGeneral = (state: Buffer, index: number) => state.readBigUInt64LE(AT.general + 8 * index);

export function setGeneral(state: Buffer, index: number, value: bigint | number) {
  state.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), AT.general + 8 * index);
}

export function readWide(state: Buffer, at: number, size: 10 | 16) {
  const high = size === 10 ? BigInt(state.readUInt16LE(at + 8)) : state.readBigUInt64LE(at + 8);
  return state.readBigUInt64LE(at) | (high << 64n);
}

export function writeWide(state: Buffer, at: number, value: bigint) {
  state.writeBigUInt64LE(BigInt.asUintN(64, value), at);
  state.writeBigUInt64LE(value >> 64n, at + 8);
}

/** The part of the record that holds guest memory from `address` on, or an empty buffer. */
export function windowAt(state: Buffer, address: number) {
  return address >= WINDOW && address < END ? state.subarray(AT.window + address - WINDOW) : Buffer.alloc(0);
}

export const recordAt = (records: Buffer, index: number) =>
  records.subarray(index * RECORD_SIZE, (index + 1) * RECORD_SIZE);
