// The x87's functions of st0, or of st0 and st1, with their special cases.
import { add, compare, divide, fromInteger, multiply, negate } from '../../float/exact.ts';
import { type Exact, type Float, infinity, isNan, zero } from '../../float/format.ts';
import { type Rounding, roundToInteger } from '../../float/round.ts';
import { EXCEPTION } from '../state.ts';
import {
  arctangent,
  binaryLogarithm,
  logarithmFloor,
  magnitudeOf,
  ONE,
  pi,
  powerOfTwoLessOne,
  scaled,
  sineAndCosine,
} from './series.ts';
import { STATUS_BITS } from './state.ts';
import type { Unit } from './unit.ts';

const { c0, c2, c3 } = STATUS_BITS;

export function remainder(unit: Unit, rounding: Rounding): void {
  const [x, y] = [unit.get(0), unit.get(1)];
  const special = unit.propagate(x, y) ?? (x.kind === 'infinity' || y.kind === 'zero' ? unit.invalid() : undefined);
  if (special) {
    unit.set(0, special);
    unit.setCodes(0, c2);
    return;
  }
  unit.noteSubnormals(x, y);
  let rest: Exact = x;
  let [multiple, postponed] = [0n, 0];
  if (y.kind !== 'infinity' && x.kind !== 'zero') {
    // One step removes at most 63 bits, and the guest repeats it while C2 is set.
    const gap = logarithmFloor(x) - logarithmFloor(y);
    postponed = gap < 64 ? 0 : gap - (32 | (gap & 31));
    const divisor = { ...scaled(y, postponed), negative: x.negative };
    multiple = roundToInteger(divide(x, divisor), postponed > 0 ? 'zero' : rounding).magnitude;
    rest = add(x, multiply(divisor, fromInteger(-multiple)));
  }
  unit.set(0, rest.significand === 0n ? zero(x.negative) : unit.round(rest));
  const bits = postponed > 0 ? 0 : Number(multiple & 7n);
  unit.setCodes((postponed > 0 ? c2 : 0) | (bits & 4 ? c0 : 0) | (bits & 2 ? c3 : 0));
  unit.increased = (bits & 1) === 1;
}

/** Beyond this, every result overflows or underflows. */
const GREATEST_SCALE = 40_000;

export function scale(unit: Unit, x: Float, y: Float): Float {
  const propagated = unit.propagate(x, y);
  if (propagated) return propagated;
  unit.noteSubnormals(x, y);
  if (y.kind === 'infinity') {
    if (x.kind === (y.negative ? 'infinity' : 'zero')) return unit.invalid();
    return y.negative ? zero(x.negative) : infinity(x.negative);
  }
  if (x.kind === 'infinity') return x;
  const power = Math.min(Number(roundToInteger(y, 'zero').magnitude), GREATEST_SCALE);
  return unit.round(scaled(x, y.negative ? -power : power));
}

/** The exponent, then the significand. */
export function split(unit: Unit, x: Float): [Float, Float] {
  const propagated = unit.propagate(x);
  if (propagated) return [propagated, propagated];
  if (x.kind === 'zero') unit.flags |= EXCEPTION.zeroDivide;
  if (x.kind === 'zero' || x.kind === 'infinity') return [infinity(x.kind === 'zero'), x];
  unit.noteSubnormals(x);
  const power = logarithmFloor(x);
  return [unit.round(fromInteger(BigInt(power))), unit.round(scaled(x, -power))];
}

/** The x87 leaves the result open beyond ±1. Real ones give back the argument. */
export function exponential(unit: Unit, x: Float): Float {
  if (isNan(x) || x.kind === 'zero') return unit.propagate(x) ?? x;
  if (x.kind === 'infinity') return x.negative ? unit.round(negate(ONE)) : x;
  unit.noteSubnormals(x);
  const order = compare(magnitudeOf(x), ONE);
  if (order === 0 && x.negative) return unit.round(scaled(x, -1));
  return order >= 0 ? x : unit.round(powerOfTwoLessOne(x));
}

/** `y` times the binary logarithm of `x`, or of `x` + 1. */
export function logarithm(unit: Unit, x: Float, y: Float, plusOne: boolean): Float {
  const propagated = unit.propagate(x, y);
  if (propagated) return propagated;
  const argument = plusOne && x.kind !== 'infinity' ? add(x, ONE) : x;
  const isZero = argument.significand === 0n && x.kind !== 'infinity';
  if (argument.negative && !isZero) return unit.invalid();
  if (isZero) return unit.divide(negate(y), zero(false));
  unit.noteSubnormals(x, y);
  if (x.kind === 'infinity' || (plusOne && x.kind === 'zero')) return unit.multiply(x, y);
  const value = binaryLogarithm(argument);
  return unit.multiply({ ...value, kind: value.significand === 0n ? 'zero' : 'normal' }, y);
}

export function angle(unit: Unit, x: Float, y: Float): Float {
  const propagated = unit.propagate(x, y);
  if (propagated) return propagated;
  unit.noteSubnormals(x, y);
  const infinite = x.kind === 'infinity' || y.kind === 'infinity';
  const side = (value: Float): Exact =>
    infinite ? fromInteger(value.kind === 'infinity' ? 1n : 0n) : magnitudeOf(value);
  const acute = y.kind === 'zero' ? zero(false) : arctangent(side(y), side(x));
  return unit.round({ ...(x.negative ? add(pi(), negate(acute)) : acute), negative: y.negative });
}

type Circular = (sine: Exact, cosine: Exact) => Exact;

/** Replaces st0 with `first`, and pushes any `second`. An angle of 2^63 or more only sets C2. */
export function circular(unit: Unit, first: Circular, second?: Circular): void {
  const x = unit.get(0);
  const overflows = second !== undefined && unit.holds(7);
  const tooGreat = x.kind === 'normal' && logarithmFloor(x) >= 63 && !overflows;
  unit.setCodes(tooGreat ? c2 : 0, c2);
  if (tooGreat) return;
  const special = unit.propagate(x) ?? (x.kind === 'infinity' || overflows ? unit.invalid() : undefined);
  unit.noteSubnormals(x);
  const { sine, cosine } = special || x.kind === 'zero' ? { sine: x, cosine: ONE } : sineAndCosine(x);
  const evaluate = (result: Circular): Float => special ?? unit.round(result(sine, cosine));
  if (second) replaceAndPush(unit, evaluate(first), evaluate(second));
  else unit.set(0, evaluate(first));
}

/** If the stack is full, both become the default NaN. */
export function replaceAndPush(unit: Unit, first: Float, second: Float): void {
  unit.push(second);
  unit.set(1, unit.spoiled ? unit.invalid() : first);
}
