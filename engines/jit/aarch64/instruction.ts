import type { Form } from './encoding.ts';

/** One A64 instruction word, with the fields that most encodings keep in the same place. */
export class Instruction {
  readonly word: number;
  readonly address: number;
  readonly next: number;
  /** Absent if the word is undefined. */
  form: Form | undefined;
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

  signedField(high: number, low: number): number {
    return (this.word << (31 - high)) >> (31 - high + low);
  }
}
