// Arithmetic on 80 bits in WebAssembly, for normal numbers and zeros, rounded to nearest. It has no branches: each
// result says whether it is `valid`, and software does the instruction if one is not.
import { bias, type Format } from '../../float/format.ts';
import { callPure } from '../../wasm/code.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { type Operand, select, type Value } from '../../wasm/value.ts';
import { DIVIDE_WIDE, multiplyHighUnsigned } from '../../wide-arithmetic.ts';
import { EXTENDED } from './unit.ts';

/** A zero has a significand and an exponent of 0. */
export interface Extended {
  /** An i64. The other fields are i32s. */
  readonly significand: Value;
  /** Biased. */
  readonly exponent: Value;
  readonly negative: Value;
  readonly valid: Value;
}

/** An i64, and how it was rounded. */
export interface Rounded {
  readonly bits: Value;
  readonly valid: Value;
  readonly inexact: Value;
  readonly increased: Value;
}

export type Result = Extended & Omit<Rounded, 'bits'>;

/** 128 bits. */
interface Wide {
  readonly high: Value;
  readonly low: Value;
}

const TOP_BIT = 1n << 63n;
const BIAS = bias(EXTENDED);

export function isNormalExponent(exponent: Value, format: Format = EXTENDED): Value {
  return i32.ltU(i32.sub(exponent, 1), 2 * bias(format));
}

/** The last bit is set if any was lost. `distance` is an i32 of any size. */
function shiftRight(value: Value, distance: Value): Wide {
  const count = i64.extendI32U(select(i32.ltU(distance, 127), distance, 127));
  const [kept, lost] = [i64.shrU(value, count), i64.shl(i64.shl(value, 1), i64.sub(63, count))];
  const near = i32.ltU(distance, 64);
  return { high: select(near, kept, 0), low: select(near, lost, i64.or(kept, i64.extendI32U(i64.ne(lost, 0)))) };
}

function roundToNearest({ high, low }: Wide): Omit<Rounded, 'valid'> {
  const increased = i64.gtU(i64.or(low, i64.and(high, 1)), TOP_BIT);
  return { bits: i64.add(high, i64.extendI32U(increased)), inexact: i64.ne(low, 0), increased };
}

/** `exponent` is right if the top bit is set. */
function normalize({ high, low }: Wide, exponent: Value, negative: Value, valid: Value): Result {
  const [upper, lower] = [select(i64.eqz(high), low, high), select(i64.eqz(high), 0, low)];
  const count = i64.clz(upper);
  const shifted = i64.or(i64.shl(upper, count), i64.shrU(i64.shrU(lower, 1), i64.sub(63, count)));
  const { bits, inexact, increased } = roundToNearest({ high: shifted, low: i64.shl(lower, count) });
  const lowered = i32.sub(i32.sub(exponent, i32.wrapI64(count)), i32.shl(i64.eqz(high), 6));
  const raised = i32.add(lowered, i64.eqz(bits));
  const isZero = i64.eqz(upper);
  return {
    significand: select(isZero, 0, i64.or(bits, TOP_BIT)),
    exponent: select(isZero, 0, raised),
    negative,
    valid: i32.and(valid, i32.or(isZero, i32.and(isNormalExponent(lowered), isNormalExponent(raised)))),
    inexact,
    increased,
  };
}

function isSmaller(x: Extended, y: Extended): Value {
  return select(i32.eq(x.exponent, y.exponent), i64.ltU(x.significand, y.significand), i32.ltU(x.exponent, y.exponent));
}

export function negate(x: Extended): Extended {
  return { ...x, negative: i32.eqz(x.negative) };
}

export function add(x: Extended, y: Extended): Result {
  const swap = isSmaller(x, y);
  const greater = (field: keyof Extended): Value => select(swap, y[field], x[field]);
  const lesser = (field: keyof Extended): Value => select(swap, x[field], y[field]);
  const [significand, exponent] = [greater('significand'), greater('exponent')];
  const other = shiftRight(lesser('significand'), i32.sub(exponent, lesser('exponent')));

  const sum = i64.add(significand, other.high);
  const subtracts = i32.ne(x.negative, y.negative);
  const carries = i32.and(i64.ltU(sum, significand), i32.eqz(subtracts));
  const halvedLow = i64.or(i64.or(i64.shrU(other.low, 1), i64.and(other.low, 1)), i64.shl(sum, 63));
  const difference = i64.sub(i64.sub(significand, other.high), i64.extendI32U(i64.ne(other.low, 0)));
  const high = select(subtracts, difference, select(carries, i64.or(i64.shrU(sum, 1), TOP_BIT), sum));
  const low = select(subtracts, i64.sub(0, other.low), select(carries, halvedLow, other.low));
  const negative = select(i64.eqz(i64.or(high, low)), i32.and(x.negative, y.negative), greater('negative'));
  return normalize({ high, low }, i32.add(exponent, carries), negative, i32.and(x.valid, y.valid));
}

export function multiply(x: Extended, y: Extended): Result {
  const product = {
    high: multiplyHighUnsigned(x.significand, y.significand),
    low: i64.mul(x.significand, y.significand),
  };
  const exponent = i32.sub(i32.add(x.exponent, y.exponent), BIAS - 1);
  return normalize(product, exponent, i32.xor(x.negative, y.negative), i32.and(x.valid, y.valid));
}

export function divide(x: Extended, y: Extended): Result {
  // Whatever the operands, the division must not trap.
  const divisor = i64.or(y.significand, TOP_BIT);
  const halves = i64.geU(x.significand, divisor);
  const low = select(halves, i64.shl(x.significand, 63), 0);
  const quotient = callPure(DIVIDE_WIDE, select(halves, i64.shrU(x.significand, 1), x.significand), low, divisor);
  const rest = i64.sub(low, i64.mul(quotient, divisor));
  // A quotient is never halfway.
  const fraction = select(i64.gtU(rest, i64.sub(divisor, rest)), -1, i64.extendI32U(i64.ne(rest, 0)));
  const exponent = i32.add(i32.sub(x.exponent, y.exponent), i32.add(halves, BIAS - 1));
  const valid = i32.and(i32.and(x.valid, y.valid), i64.ne(y.significand, 0));
  return normalize({ high: quotient, low: fraction }, exponent, i32.xor(x.negative, y.negative), valid);
}

export function isLess(x: Extended, y: Extended): Value {
  const opposite = i32.and(x.negative, i64.ne(i64.or(x.significand, y.significand), 0));
  return select(i32.ne(x.negative, y.negative), opposite, select(x.negative, isSmaller(y, x), isSmaller(x, y)));
}

export function fromInteger(value: Operand): Extended {
  const negative = i64.ltS(value, 0);
  const high = select(negative, i64.sub(0, value), value);
  return normalize({ high, low: i64.const(0) }, i32.const(BIAS + 63), negative, i32.const(1));
}

/** `truncates` is an i32. Numbers near the limit of `size` bytes are left to software. */
export function toInteger(x: Extended, size: number, truncates: Value): Rounded {
  const wide = shiftRight(x.significand, i32.sub(BIAS + 63, x.exponent));
  const { bits, inexact, increased } = roundToNearest(wide);
  const magnitude = select(truncates, wide.high, bits);
  return {
    bits: select(x.negative, i64.sub(0, magnitude), magnitude),
    valid: i32.and(x.valid, i32.ltU(x.exponent, BIAS + 8 * size - 2)),
    inexact,
    increased: i32.and(increased, i32.eqz(truncates)),
  };
}

/** `bits` is an i64, with zeros above the format's. */
export function widen(bits: Value, format: Format): Extended {
  const top = i32.wrapI64(i64.shrU(bits, format.precision - 1));
  const biased = i32.and(top, 2 * bias(format) + 1);
  const fraction = i64.shl(bits, 64 - format.precision);
  const isZero = i32.and(i32.eqz(biased), i64.eqz(fraction));
  return {
    significand: select(isZero, 0, i64.or(fraction, TOP_BIT)),
    exponent: select(isZero, 0, i32.add(biased, BIAS - bias(format))),
    negative: i32.shrU(top, format.exponentBits),
    valid: i32.or(isZero, isNormalExponent(biased, format)),
  };
}

export function narrow(x: Extended, format: Format): Rounded {
  const { precision, exponentBits } = format;
  const { bits, inexact, increased } = roundToNearest(shiftRight(x.significand, i32.const(64 - precision)));
  const biased = i32.sub(x.exponent, BIAS - bias(format));
  const isZero = i64.eqz(x.significand);
  // The leading bit, and any carry out of it, adds to the exponent.
  const magnitude = select(isZero, 0, i64.add(i64.shl(i64.extendI32U(i32.sub(biased, 1)), precision - 1), bits));
  const inRange = i32.and(isNormalExponent(biased, format), isNormalExponent(i32.add(biased, 1), format));
  const sign = i64.shl(i64.extendI32U(x.negative), precision - 1 + exponentBits);
  return { bits: i64.or(magnitude, sign), valid: i32.and(x.valid, i32.or(isZero, inRange)), inexact, increased };
}
