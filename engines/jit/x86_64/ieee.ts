// IEEE 754 as x86 reads it: the special cases and exception flags that SSE and the x87 share. Results are the masked ones.
import { add, compare, divide, multiply, negate, squareRoot } from '../float/exact.ts';
import {
  type Exact,
  type Float,
  type Format,
  infinity,
  isNan,
  nan,
  QUIET_BIT,
  quieten,
  zero,
} from '../float/format.ts';
import { type Rounding, round, roundToInteger } from '../float/round.ts';
import type { Failure } from '../front-end.ts';
import { ALL_EXCEPTIONS, EXCEPTION, FLAG } from './state.ts';

/** By the rounding field of MXCSR or of the x87's control word. */
export const ROUNDINGS: readonly Rounding[] = ['nearest', 'down', 'up', 'zero'];

export const UNMASKED_EXCEPTION: Failure = {
  kind: 'failure',
  reason: 'the guest raised a floating-point exception that it had unmasked, which the jit engine cannot deliver',
  advice: 'try --engine=process',
};

/** -1, 0 or 1 for less, equal or greater, and undefined for unordered. */
export type Order = number | undefined;

export function flagsOfOrder(order: Order): number {
  if (order === undefined) return FLAG.zero | FLAG.parity | FLAG.carry;
  return order < 0 ? FLAG.carry : order === 0 ? FLAG.zero : 0;
}

/** The arithmetic of one instruction. */
export abstract class Arithmetic {
  format: Format;
  readonly rounding: Rounding;
  /** The exceptions that would trap. */
  readonly unmasked: number;
  /** The exceptions so far. */
  flags = 0;
  /** The last rounding made the magnitude greater. */
  increased = false;

  constructor(format: Format, rounding: Rounding, masks: number) {
    this.unmasked = ~masks & ALL_EXCEPTIONS;
    this.format = format;
    this.rounding = rounding;
  }

  /** Which operand is the result, given that at least one is a NaN. */
  protected abstract chooseNan(x: Float, y: Float): Float;

  invalid(): Float {
    this.flags |= EXCEPTION.invalid;
    return nan(true, QUIET_BIT);
  }

  /** The result, if an operand is a NaN. */
  propagate(x: Float, y: Float = x): Float | undefined {
    if (!isNan(x) && !isNan(y)) return undefined;
    if (x.kind === 'signalling' || y.kind === 'signalling') this.flags |= EXCEPTION.invalid;
    return quieten(this.chooseNan(x, y));
  }

  /** To be called once NaNs, invalid operations and division by zero, which come first, are ruled out. */
  noteSubnormals(x: Float, y: Float = x): void {
    if (x.kind === 'subnormal' || y.kind === 'subnormal') this.flags |= EXCEPTION.denormal;
  }

  round(exact: Exact): Float {
    const { value, inexact, increased, overflow, tinyAfter } = round(exact, this.format, this.rounding);
    if (inexact) this.flags |= EXCEPTION.precision | (tinyAfter ? EXCEPTION.underflow : 0);
    // Unmasked, an exact result underflows too.
    if (tinyAfter) this.flags |= this.unmasked & EXCEPTION.underflow;
    if (overflow) this.flags |= EXCEPTION.overflow;
    this.increased = increased;
    return value;
  }

  add(x: Float, y: Float): Float {
    const propagated = this.propagate(x, y);
    if (propagated) return propagated;
    if (x.kind === 'infinity' && y.kind === 'infinity' && x.negative !== y.negative) return this.invalid();
    this.noteSubnormals(x, y);
    if (x.kind === 'infinity' || y.kind === 'infinity') return x.kind === 'infinity' ? x : y;
    return this.round(add(x, y, this.rounding === 'down'));
  }

  subtract(x: Float, y: Float): Float {
    return this.propagate(x, y) ?? this.add(x, negate(y));
  }

  multiply(x: Float, y: Float): Float {
    const propagated = this.propagate(x, y);
    if (propagated) return propagated;
    this.noteSubnormals(x, y);
    if (x.kind !== 'infinity' && y.kind !== 'infinity') return this.round(multiply(x, y));
    return x.kind === 'zero' || y.kind === 'zero' ? this.invalid() : infinity(x.negative !== y.negative);
  }

  divide(x: Float, y: Float): Float {
    const propagated = this.propagate(x, y);
    if (propagated) return propagated;
    const negative = x.negative !== y.negative;
    if (x.kind === y.kind && (x.kind === 'zero' || x.kind === 'infinity')) return this.invalid();
    if (y.kind === 'zero') {
      if (x.kind !== 'infinity') this.flags |= EXCEPTION.zeroDivide;
      return infinity(negative);
    }
    this.noteSubnormals(x, y);
    if (x.kind === 'infinity') return infinity(negative);
    return y.kind === 'infinity' ? zero(negative) : this.round(divide(x, y));
  }

  squareRoot(x: Float): Float {
    if (isNan(x) || x.kind === 'zero') return this.propagate(x) ?? x;
    if (x.negative) return this.invalid();
    this.noteSubnormals(x);
    return x.kind === 'infinity' ? x : this.round(squareRoot(x));
  }

  /** A quiet NaN is invalid only if the comparison is `signalling`. */
  order(x: Float, y: Float, signalling: boolean): Order {
    if (this.propagate(x, y)) {
      if (signalling) this.flags |= EXCEPTION.invalid;
      return undefined;
    }
    this.noteSubnormals(x, y);
    const rank = (value: Float): number => (value.kind !== 'infinity' ? 0 : value.negative ? -1 : 1);
    return rank(x) !== 0 || rank(y) !== 0 ? Math.sign(rank(x) - rank(y)) : compare(x, y);
  }

  /** From another format. */
  convert(x: Float): Float {
    this.noteSubnormals(x);
    return this.propagate(x) ?? (x.kind === 'infinity' ? x : this.round(x));
  }

  toIntegral(x: Float, rounding: Rounding): Float {
    if (isNan(x) || x.kind === 'infinity' || x.exponent >= 0) return this.propagate(x) ?? x;
    const { magnitude, inexact, increased } = roundToInteger(x, rounding);
    const result = this.round({ negative: x.negative, significand: magnitude, exponent: 0 });
    if (inexact) this.flags |= EXCEPTION.precision;
    this.increased = increased;
    return result;
  }

  /** Undefined, and invalid, unless it lies from `least` to `greatest`. */
  toIntegerWithin(x: Float, least: bigint, greatest: bigint, rounding: Rounding): bigint | undefined {
    const { magnitude, inexact, increased } = roundToInteger(x, rounding);
    const result = x.negative ? -magnitude : magnitude;
    if (isNan(x) || x.kind === 'infinity' || result < least || result > greatest) return void this.invalid();
    if (inexact) this.flags |= EXCEPTION.precision;
    this.increased = increased;
    return result;
  }

  /** What does not fit in `size` bytes gives the least integer. */
  toInteger(x: Float, size: number, rounding: Rounding): bigint {
    const least = -1n << BigInt(8 * size - 1);
    return this.toIntegerWithin(x, least, ~least, rounding) ?? least;
  }
}
