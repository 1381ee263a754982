import { i32 } from '../wasm/scalar.ts';
import type { Value } from '../wasm/value.ts';
import type { Form } from './encoding.ts';

/** One A64 instruction word, with the fields that most encodings keep in the same place. */
export class Instruction {
  readonly word: number;
  readonly address: number;
  readonly next: number;
  /** Absent if the word is undefined. */
  form: Form | undefined;
  /** In an interpreter's handler, the real word as an i32. `word` then has none of its encoding's open bits. */
  given: Value | undefined;
  /** Also Rt, the register that a load or store transfers. */
  readonly rd: number;
  readonly rn: number;
  /** Also Rs, the status or source register of an exclusive or atomic access. */
  readonly rm: number;
  /** Also Rt2, the second register of a pair. */
  readonly ra: number;
  /** `sf`: the operands are X registers, not W registers. */
  readonly wide: boolean;
  /** `Q`: the vector has 128 bits, not 64. */
  readonly full: boolean;
  /** A vector's lanes have `8 << size` bits. */
  readonly size: number;

  constructor(word: number, address: number) {
    this.word = word;
    this.address = address;
    this.next = address + 4;
    this.rd = word & 31;
    this.rn = (word >>> 5) & 31;
    this.rm = (word >>> 16) & 31;
    this.ra = (word >>> 10) & 31;
    this.wide = word >>> 31 === 1;
    this.full = ((word >>> 30) & 1) === 1;
    this.size = (word >>> 22) & 3;
  }

  bit(position: number): boolean {
    return ((this.word >>> position) & 1) === 1;
  }

  /** Bits `high` down to `low`, as Arm's manual numbers them. */
  field(high: number, low: number): number {
    return (this.word << (31 - high)) >>> (31 - high + low);
  }

  /** The field as an i32, shifted left by `scale`. Open bits must be read this way. */
  operand(high: number, low: number, scale = 0, isSigned = false): Value {
    const { given } = this;
    if (given === undefined)
      return i32.const((isSigned ? this.signedField(high, low) : this.field(high, low)) << scale);
    return i32.shl(i32[isSigned ? 'shrS' : 'shrU'](i32.shl(given, 31 - high), 31 - high + low), scale);
  }

  signedField(high: number, low: number): number {
    return (this.word << (31 - high)) >> (31 - high + low);
  }
}
