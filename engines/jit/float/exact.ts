/*
 * Arithmetic on finite values, without rounding. A quotient or root that does not end gets more bits than any format
 * has and then an odd last bit, so it rounds as the true value would.
 */
import { bitLength, type Exact } from './format.ts';

/** More than the widest precision, with room for a rounding bit and a sticky bit. */
const ENOUGH_BITS = 72;

export function fromInteger(value: bigint): Exact {
  return { negative: value < 0n, significand: value < 0n ? -value : value, exponent: 0 };
}

export function negate<T extends Exact>(value: T): T {
  return { ...value, negative: !value.negative };
}

function signedAt(value: Exact, exponent: number): bigint {
  const magnitude = value.significand << BigInt(value.exponent - exponent);
  return value.negative ? -magnitude : magnitude;
}

/** Opposites sum to +0, or to -0 when the rounding that follows is downward. */
export function add(a: Exact, b: Exact, roundingDown = false): Exact {
  const exponent = Math.min(a.exponent, b.exponent);
  const sum = signedAt(a, exponent) + signedAt(b, exponent);
  if (sum === 0n) return { negative: a.negative === b.negative ? a.negative : roundingDown, significand: 0n, exponent };
  return { negative: sum < 0n, significand: sum < 0n ? -sum : sum, exponent };
}

export function multiply(a: Exact, b: Exact): Exact {
  const negative = a.negative !== b.negative;
  return { negative, significand: a.significand * b.significand, exponent: a.exponent + b.exponent };
}

/** `b` is not zero. */
export function divide(a: Exact, b: Exact, bits: number = ENOUGH_BITS): Exact {
  const shift = Math.max(0, bits + bitLength(b.significand) - bitLength(a.significand));
  const dividend = a.significand << BigInt(shift);
  const quotient = dividend / b.significand;
  const significand = quotient * b.significand === dividend ? quotient : quotient | 1n;
  return { negative: a.negative !== b.negative, significand, exponent: a.exponent - b.exponent - shift };
}

/** The root of the magnitude, with the sign kept. */
export function squareRoot(a: Exact, bits: number = ENOUGH_BITS): Exact {
  if (a.significand === 0n) return a;
  const shift = 2 * bits + (a.exponent & 1);
  const square = a.significand << BigInt(shift);
  let root = 1n << BigInt((bitLength(square) + 1) >> 1);
  for (let next = (root + square / root) >> 1n; next < root; next = (root + square / root) >> 1n) root = next;
  const significand = root * root === square ? root : root | 1n;
  return { negative: a.negative, significand, exponent: (a.exponent - shift) / 2 };
}

/** Negative, zero or positive as `a` is less than, equal to or greater than `b`. */
export function compare(a: Exact, b: Exact): number {
  const exponent = Math.min(a.exponent, b.exponent);
  const difference = signedAt(a, exponent) - signedAt(b, exponent);
  return difference < 0n ? -1 : difference > 0n ? 1 : 0;
}
