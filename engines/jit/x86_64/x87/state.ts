// The x87 stays in memory, where host functions work on it. Its registers are also MMX's.
import type { RegisterField } from '../../register-fields.ts';
import { layout } from '../state.ts';

/** Eight slots of 16 bytes: a significand of 64 bits, then the sign and exponent. */
const REGISTERS = layout.reserve(128);
/** The control word, the status word and a byte with a bit for each register in use, as `fxsave` lays them out. */
export const CONTROL: number = layout.reserve(8);
export const STATUS: number = CONTROL + 2;
export const IN_USE: number = CONTROL + 4;

export const CONTROL_BITS = { masks: 0x3f, alwaysSet: 0x40, precision: 0x300, rounding: 0xc00, writable: 0x1f3f };
export const STATUS_BITS = {
  stackFault: 0x40,
  c0: 0x100,
  c1: 0x200,
  c2: 0x400,
  top: 0x3800,
  c3: 0x4000,
  pending: 0x8080,
};
export const TOP_SHIFT = 11;

export function physicalAddress(physical: number): number {
  return REGISTERS + 16 * physical;
}

/** The physical number of st(`index`). */
export function physicalOf(state: DataView, index: number): number {
  return ((state.getUint16(STATUS, true) >> TOP_SHIFT) + index) & 7;
}

export function initialiseX87(state: DataView): void {
  state.setUint32(CONTROL, 0x37f, true);
  state.setUint8(IN_USE, 0);
}

export function setControlWord(state: DataView, word: number): void {
  state.setUint16(CONTROL, (word & CONTROL_BITS.writable) | CONTROL_BITS.alwaysSet, true);
}

/** The two bits that say that an exception is pending follow from the others, and are not stored. */
export function setStatusWord(state: DataView, word: number): void {
  state.setUint16(STATUS, word & ~STATUS_BITS.pending, true);
}

export function statusWord(state: DataView): number {
  const word = state.getUint16(STATUS, true);
  return word & ~state.getUint8(CONTROL) & CONTROL_BITS.masks ? word | STATUS_BITS.pending : word;
}

const TAG = { valid: 0, zero: 1, special: 2, empty: 3 };

function tagOf(state: DataView, physical: number): number {
  if (!((state.getUint8(IN_USE) >> physical) & 1)) return TAG.empty;
  const significand = state.getBigInt64(physicalAddress(physical), true);
  const exponent = state.getUint16(physicalAddress(physical) + 8, true) & 0x7fff;
  if (exponent === 0) return significand === 0n ? TAG.zero : TAG.special;
  return exponent === 0x7fff || significand >= 0n ? TAG.special : TAG.valid;
}

export function tagWord(state: DataView): number {
  let word = 0;
  for (let physical = 0; physical < 8; physical++) word |= tagOf(state, physical) << (2 * physical);
  return word;
}

export function setTagWord(state: DataView, word: number): void {
  let inUse = 0;
  for (let physical = 0; physical < 8; physical++)
    if (((word >> (2 * physical)) & 3) !== TAG.empty) inUse |= 1 << physical;
  state.setUint8(IN_USE, inUse);
}

function stackField(index: number): RegisterField {
  return {
    get(state): bigint {
      const address = physicalAddress(physicalOf(state, index));
      return state.getBigUint64(address, true) | (BigInt(state.getUint16(address + 8, true)) << 64n);
    },
    set(state, value): void {
      const address = physicalAddress(physicalOf(state, index));
      state.setBigUint64(address, value, true);
      state.setUint16(address + 8, Number(BigInt.asUintN(16, value >> 64n)), true);
    },
  };
}

function wordField(get: (state: DataView) => number, set: (state: DataView, word: number) => void): RegisterField {
  return { get: (state) => BigInt(get(state)), set: (state, value) => set(state, Number(value & 0xffffn)) };
}

export const X87_FIELDS: Readonly<Record<string, RegisterField>> = {
  ...Object.fromEntries(Array.from({ length: 8 }, (_, index) => [`st${index}`, stackField(index)])),
  fctrl: wordField((state) => state.getUint16(CONTROL, true), setControlWord),
  fstat: wordField(statusWord, setStatusWord),
  ftag: wordField(tagWord, setTagWord),
};

export function copyExtended(state: DataView, to: number, from: number): void {
  state.setInt32(to, state.getInt32(from));
  state.setInt32(to + 4, state.getInt32(from + 4));
  state.setInt16(to + 8, state.getInt16(from + 8));
}
