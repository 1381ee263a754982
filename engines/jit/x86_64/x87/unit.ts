// The register stack and the arithmetic of one x87 instruction.
import {
  bias,
  type Float,
  type Format,
  infinity,
  isNan,
  leastExponent,
  nan,
  QUIET_BIT,
  zero,
} from '../../float/format.ts';
import { round } from '../../float/round.ts';
import { Arithmetic, ROUNDINGS } from '../ieee.ts';
import { EXCEPTION } from '../state.ts';
import { CONTROL, copyExtended, IN_USE, physicalAddress, STATUS, STATUS_BITS, TOP_SHIFT } from './state.ts';

export const EXTENDED: Format = { precision: 64, exponentBits: 15 };
/** By the control word's precision field. */
const PRECISIONS: readonly Format[] = [
  { precision: 24, exponentBits: 15 },
  EXTENDED,
  { precision: 53, exponentBits: 15 },
  EXTENDED,
];

const LEADING_BIT = 1n << 63n;
const LEAST_EXPONENT = leastExponent(EXTENDED);
const SPECIAL_EXPONENT = 2 * bias(EXTENDED) + 1;
const SIGN = 0x8000;

/** Undefined for the encodings that no x87 since the 387 supports. */
export function readExtended(state: DataView, address: number): Float | undefined {
  const significand = state.getBigUint64(address, true);
  const negative = state.getInt16(address + 8, true) < 0;
  const biased = state.getUint16(address + 8, true) & ~SIGN;
  if (biased === 0)
    return significand === 0n ? zero(negative) : { kind: 'subnormal', negative, significand, exponent: LEAST_EXPONENT };
  if (significand < LEADING_BIT) return undefined;
  if (biased !== SPECIAL_EXPONENT)
    return { kind: 'normal', negative, significand, exponent: LEAST_EXPONENT + biased - 1 };
  return significand === LEADING_BIT ? infinity(negative) : nan(negative, significand - LEADING_BIT);
}

/** `value` may be of any format that is no wider. */
function writeExtended(state: DataView, address: number, value: Float): void {
  let { significand, exponent } = value;
  let biased = 0;
  if (value.kind === 'infinity' || isNan(value)) {
    significand |= LEADING_BIT;
    biased = SPECIAL_EXPONENT;
  } else if (significand !== 0n) {
    if (significand < LEADING_BIT) ({ significand, exponent } = round(value, EXTENDED, 'nearest').value);
    if (significand >= LEADING_BIT) biased = exponent - LEAST_EXPONENT + 1;
  }
  state.setBigUint64(address, significand, true);
  state.setUint16(address + 8, biased | (value.negative ? SIGN : 0), true);
}

export class Unit extends Arithmetic {
  readonly state: DataView;
  #status: number;
  #top: number;
  #inUse: number;
  /** An operand was missing or unsupported, so the result is the default NaN whatever the other is. */
  spoiled = false;

  constructor(state: DataView) {
    super(EXTENDED, ROUNDINGS[(state.getUint16(CONTROL, true) >> 10) & 3], state.getUint8(CONTROL));
    this.state = state;
    this.#status = state.getUint16(STATUS, true);
    this.#top = (this.#status >> TOP_SHIFT) & 7;
    this.#inUse = state.getUint8(IN_USE);
  }

  /** Only the four basic operations and the square root obey it. */
  usePrecisionControl(): void {
    this.format = PRECISIONS[(this.state.getUint16(CONTROL, true) >> 8) & 3];
  }

  protected override chooseNan(x: Float, y: Float): Float {
    if (this.spoiled) return nan(true, QUIET_BIT);
    if (!isNan(x) || !isNan(y)) return isNan(x) ? x : y;
    if (x.significand === y.significand) return x.negative ? y : x;
    return x.significand > y.significand ? x : y;
  }

  addressOf(index: number): number {
    return physicalAddress((this.#top + index) & 7);
  }

  holds(index: number): boolean {
    return ((this.#inUse >> ((this.#top + index) & 7)) & 1) === 1;
  }

  setHeld(index: number, held: boolean): void {
    const bit = 1 << ((this.#top + index) & 7);
    this.#inUse = held ? this.#inUse | bit : this.#inUse & ~bit;
  }

  #spoil(flags: number): Float {
    this.spoiled = true;
    this.flags |= flags;
    return this.invalid();
  }

  get(index: number): Float {
    if (!this.holds(index)) return this.#spoil(STATUS_BITS.stackFault);
    return readExtended(this.state, this.addressOf(index)) ?? this.#spoil(0);
  }

  set(index: number, value: Float): void {
    writeExtended(this.state, this.addressOf(index), value);
    this.setHeld(index, true);
  }

  /** Copies st(`index`) bit for bit, or the default NaN if it is empty. */
  copyOut(index: number, address: number): void {
    if (this.holds(index)) copyExtended(this.state, address, this.addressOf(index));
    else writeExtended(this.state, address, this.get(index));
  }

  copyIn(index: number, address: number): void {
    copyExtended(this.state, this.addressOf(index), address);
    this.setHeld(index, true);
  }

  rotate(by: number): void {
    this.#top = (this.#top + by) & 7;
  }

  /** False if the stack was full. The new top is then the default NaN already. */
  grow(): boolean {
    this.rotate(-1);
    if (!this.holds(0)) return true;
    // An underflow in the same instruction comes first.
    this.increased = !(this.flags & STATUS_BITS.stackFault);
    this.flags = EXCEPTION.invalid;
    this.set(0, this.#spoil(STATUS_BITS.stackFault));
    return false;
  }

  push(value: Float): void {
    if (this.grow()) this.set(0, value);
  }

  pop(): void {
    this.setHeld(0, false);
    this.rotate(1);
  }

  /** Of C0, C2 and C3. C1 is `increased`. */
  setCodes(codes: number, mask: number = STATUS_BITS.c0 | STATUS_BITS.c2 | STATUS_BITS.c3): void {
    this.#status = (this.#status & ~mask) | codes;
  }

  /** For the instructions that leave C1 alone unless the stack faults. */
  keepC1(): void {
    this.increased = !(this.flags & STATUS_BITS.stackFault) && (this.#status & STATUS_BITS.c1) !== 0;
  }

  commit(): void {
    const kept = this.#status & ~(STATUS_BITS.top | STATUS_BITS.c1);
    this.state.setUint16(
      STATUS,
      kept | this.flags | (this.#top << TOP_SHIFT) | (this.increased ? STATUS_BITS.c1 : 0),
      true,
    );
    this.state.setUint8(IN_USE, this.#inUse);
  }
}
