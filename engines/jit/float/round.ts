import { bias, bitLength, type Exact, type Float, type Format, infinity, leastExponent, zero } from './format.ts';

/** `nearest` breaks a tie toward an even last bit and `away` away from zero. `odd` makes an inexact result odd. */
export type Rounding = 'nearest' | 'down' | 'up' | 'zero' | 'away' | 'odd';

export interface RoundedInteger {
  readonly magnitude: bigint;
  readonly inexact: boolean;
  /** The magnitude went up. */
  readonly increased: boolean;
}

export interface Rounded {
  readonly value: Float;
  readonly inexact: boolean;
  readonly increased: boolean;
  readonly overflow: boolean;
  /** Nonzero and below the least normal number. Arm asks that before rounding, and x86 after. */
  readonly tinyBefore: boolean;
  readonly tinyAfter: boolean;
}

function isOutward(mode: Rounding, negative: boolean): boolean {
  return mode === (negative ? 'down' : 'up');
}

/** Rounds to a multiple of 2^unit, and gives the multiple. */
export function roundToInteger(value: Exact, mode: Rounding, unit = 0): RoundedInteger {
  const dropped = unit - value.exponent;
  if (dropped <= 0) return { magnitude: value.significand << BigInt(-dropped), inexact: false, increased: false };
  const halves = value.significand >> BigInt(dropped - 1);
  const kept = halves >> 1n;
  const half = (halves & 1n) === 1n;
  const rest = halves << BigInt(dropped - 1) !== value.significand;
  const inexact = half || rest;
  let increased: boolean;
  if (mode === 'nearest') increased = half && (rest || (kept & 1n) === 1n);
  else if (mode === 'away') increased = half;
  else if (mode === 'odd') increased = inexact && (kept & 1n) === 0n;
  else increased = inexact && isOutward(mode, value.negative);
  return { magnitude: increased ? kept + 1n : kept, inexact, increased };
}

function overflowed(negative: boolean, format: Format, mode: Rounding): Rounded {
  const increased = mode === 'nearest' || mode === 'away' || isOutward(mode, negative);
  const significand = (1n << BigInt(format.precision)) - 1n;
  const largest: Float = { kind: 'normal', negative, significand, exponent: bias(format) + 1 - format.precision };
  const value = increased ? infinity(negative) : largest;
  return { value, inexact: true, increased, overflow: true, tinyBefore: false, tinyAfter: false };
}

/** A normal result's significand has exactly `format.precision` bits. */
export function round(exact: Exact, format: Format, mode: Rounding): Rounded {
  const { negative } = exact;
  if (exact.significand === 0n) {
    return {
      value: zero(negative),
      inexact: false,
      increased: false,
      overflow: false,
      tinyBefore: false,
      tinyAfter: false,
    };
  }
  const least = leastExponent(format);
  const unbounded = exact.exponent + bitLength(exact.significand) - format.precision;
  const carry = 1n << BigInt(format.precision);
  let exponent = Math.max(unbounded, least);
  const { magnitude, inexact, increased } = roundToInteger(exact, mode, exponent);
  let significand = magnitude;
  if (significand === carry) {
    significand >>= 1n;
    exponent++;
  }
  if (exponent + format.precision > bias(format) + 1) return overflowed(negative, format, mode);
  const tinyBefore = unbounded < least;
  const tinyAfter =
    tinyBefore && !(unbounded === least - 1 && roundToInteger(exact, mode, unbounded).magnitude === carry);
  const kind = significand << 1n >= carry ? 'normal' : 'subnormal';
  const value: Float = significand === 0n ? zero(negative) : { kind, negative, significand, exponent };
  return { value, inexact, increased, overflow: false, tinyBefore, tinyAfter };
}
