// A word's top eleven bits and its bits 11 and 10 give its class, which says what its shape leaves open.
import { SHAPE_TABLES } from '../../workspace.ts';
import { ENCODINGS } from '../decode.ts';

/** The lowest bits of Rd, Rn, Rm and Ra. */
export const REGISTER_FIELDS: readonly number[] = [0, 5, 16, 10];

export interface WordClass {
  /** The bits that go into the key as they are. */
  readonly kept: number;
  /** The lowest bit of each open register. The key has that bit set for number 31, which is no register like the others. */
  readonly registers: number;
}

const INDEX_BITS = 0xffe0_0c00 | 0;
const INDICES = 0x2000;

/** A byte for each index, which is the number of its class. Then two i32s for each class: `kept`, and
 * `registers` with its packed form in the top byte. */
export const CLASS_NUMBERS: number = SHAPE_TABLES.start;
export const CLASSES: number = CLASS_NUMBERS + INDICES;

let opennesses: { mask: number; bits: number; immediates: number; registers: number }[] | undefined;

/** Only what is open in every encoding that the word's index allows. */
export function classOf(word: number): WordClass {
  opennesses ??= ENCODINGS.map((encoding) => ({
    mask: encoding.mask,
    bits: encoding.bits,
    immediates: encoding.openBits,
    registers: REGISTER_FIELDS.reduce((bits, low) => (encoding.hasRegisterAt(low) ? bits | (1 << low) : bits), 0),
  }));
  let [immediates, registers] = [-1, -1];
  for (const one of opennesses) {
    if ((((word & one.mask) ^ one.bits) & INDEX_BITS) !== 0) continue;
    immediates &= one.immediates;
    registers &= one.registers;
  }
  // No instruction at all: one key will do.
  if (registers === -1) return { kept: INDEX_BITS, registers: 0 };
  return { kept: ~(immediates | (registers * 31)), registers };
}

/** A bit for each of REGISTER_FIELDS. */
export function packFields(registers: number): number {
  return REGISTER_FIELDS.reduce((bits, low, index) => bits | (((registers >> low) & 1) << index), 0);
}

export function buildTables(): Uint8Array {
  const tables = new DataView(new ArrayBuffer(SHAPE_TABLES.size));
  for (let index = 0; index < INDICES; index++) {
    const { kept, registers } = classOf(wordAt(index));
    tables.setUint8(index, numberOf(tables, kept, registers | (packFields(registers) << 24)));
  }
  return new Uint8Array(tables.buffer);
}

function wordAt(index: number): number {
  return ((index >> 2) << 21) | ((index & 3) << 10);
}

/** Adds the class if it is new. No class keeps no bits. */
function numberOf(tables: DataView, kept: number, registers: number): number {
  for (let number = 0; ; number++) {
    const offset = INDICES + 8 * number;
    if (tables.getInt32(offset, true) === 0) {
      tables.setInt32(offset, kept, true);
      tables.setInt32(offset + 4, registers, true);
    }
    if (tables.getInt32(offset, true) === kept && tables.getInt32(offset + 4, true) === registers) return number;
  }
}
