import {
  DOUBLE,
  type Exact,
  type Float,
  type Format,
  HALF,
  nan,
  pack,
  QUIET_BIT,
  quieten,
  SINGLE,
  unpack,
  zero,
} from '../../float/format.ts';
import { type Rounding, round } from '../../float/round.ts';

/** FPSR's cumulative flags. */
export const INVALID = 0x1;
export const DIVIDE_BY_ZERO = 0x2;
const OVERFLOW = 0x4;
export const UNDERFLOW = 0x8;
export const INEXACT = 0x10;
const INPUT_DENORMAL = 0x80;
export const SATURATED = 0x800_0000;

/** FPCR's controls. */
export const FLUSH_HALVES = 0x8_0000;
const FLUSH_TO_ZERO = 0x100_0000;
const DEFAULT_NAN = 0x200_0000;
const ALTERNATIVE_HALF = 0x400_0000;

/** In the order of FPCR.RMode, which the encodings that name a mode extend. */
export const ROUNDINGS: readonly Rounding[] = ['nearest', 'up', 'down', 'zero', 'away', 'odd'];

const FORMATS: Readonly<Record<number, Format>> = { 16: HALF, 32: SINGLE, 64: DOUBLE };

const flushControl = (bits: number): number => (bits === 16 ? FLUSH_HALVES : FLUSH_TO_ZERO);

interface Shape {
  /** The width of an operand's lane. */
  readonly bits: number;
  readonly resultBits: number;
  /** FPCR decides if this is absent. */
  readonly rounding?: Rounding;
  /** The fraction bits of a fixed-point operand or result. */
  readonly scale: number;
}

/** One instruction's view of FPCR and FPSR: Arm's rules for reading operands, choosing NaNs and rounding results. */
export class FloatUnit {
  readonly bits: number;
  readonly resultBits: number;
  readonly scale: number;
  readonly rounding: Rounding;
  readonly format: Format;
  readonly flushes: boolean;
  /** Half precision has no infinities or NaNs, and one more binade instead. */
  readonly alternativeHalf: boolean;
  /** What the instruction adds to FPSR. */
  flags = 0;
  readonly #control: number;

  constructor(control: number, shape: Shape) {
    this.#control = control;
    this.bits = shape.bits;
    this.resultBits = shape.resultBits;
    this.scale = shape.scale;
    this.rounding = shape.rounding ?? ROUNDINGS[(control >>> 22) & 3];
    this.format = FORMATS[shape.resultBits];
    this.flushes = (control & flushControl(shape.resultBits)) !== 0;
    this.alternativeHalf = (control & ALTERNATIVE_HALF) !== 0;
  }

  read(bits: bigint, width: number = this.bits): Float {
    const value = unpack(bits, FORMATS[width]);
    if (value.kind !== 'subnormal' || !(this.#control & flushControl(width))) return value;
    if (width !== 16) this.flags |= INPUT_DENORMAL;
    return zero(value.negative);
  }

  pack(value: Float): bigint {
    return pack(value, this.format);
  }

  round(exact: Exact): bigint {
    const rounded = round(exact, this.format, this.rounding);
    if (rounded.tinyBefore && this.flushes) {
      return this.raise(UNDERFLOW, this.pack(zero(exact.negative)));
    }
    if (rounded.inexact) this.flags |= INEXACT | (rounded.tinyBefore ? UNDERFLOW : 0);
    return this.raise(rounded.overflow ? OVERFLOW : 0, this.pack(rounded.value));
  }

  raise(flags: number, result: bigint): bigint {
    this.flags |= flags;
    return result;
  }

  invalid(): bigint {
    return this.raise(INVALID, this.pack(nan(false, QUIET_BIT)));
  }

  /** The first signalling NaN, or else the first quiet one, as a result. Undefined if no operand is a NaN. */
  chooseNan(...operands: Float[]): bigint | undefined {
    const chosen = operands.find(({ kind }) => kind === 'signalling') ?? operands.find(({ kind }) => kind === 'quiet');
    if (!chosen) return undefined;
    const result = this.#control & DEFAULT_NAN ? nan(false, QUIET_BIT) : quieten(chosen);
    return this.raise(chosen.kind === 'signalling' ? INVALID : 0, this.pack(result));
  }
}

/** Computes one lane from the unsigned bits of up to three operands. */
export type LaneOperation = (unit: FloatUnit, a: bigint, b: bigint, c: bigint) => bigint;
