/* Floating-point arithmetic as Arm defines it, for any operands and any FPCR. */
import { add, compare, divide, fromInteger, multiply, negate, squareRoot } from '../../float/exact.ts';
import { type Float, infinity, isNan, zero } from '../../float/format.ts';
import { DIVIDE_BY_ZERO, type FloatUnit, INVALID, type LaneOperation } from './float-unit.ts';

const isInfinite = (value: Float): boolean => value.kind === 'infinity';
const isZero = (value: Float): boolean => value.kind === 'zero';
const isZeroTimesInfinity = (a: Float, b: Float): boolean =>
  (isZero(a) && isInfinite(b)) || (isInfinite(a) && isZero(b));

function binary(operate: (unit: FloatUnit, a: Float, b: Float) => bigint): LaneOperation {
  return (unit, first, second) => {
    const a = unit.read(first);
    const b = unit.read(second);
    return unit.chooseNan(a, b) ?? operate(unit, a, b);
  };
}

function product(a: Float, b: Float): Float {
  if (isInfinite(a) || isInfinite(b)) return infinity(a.negative !== b.negative);
  return { kind: 'normal', ...multiply(a, b) };
}

/** Rounds (a + b) × 2^scale. */
function sum(unit: FloatUnit, a: Float, b: Float, scale = 0): bigint {
  if (isInfinite(a) && isInfinite(b) && a.negative !== b.negative) return unit.invalid();
  if (isInfinite(a) || isInfinite(b)) return unit.pack(isInfinite(a) ? a : b);
  const exact = add(a, b, unit.rounding === 'down');
  return unit.round({ ...exact, exponent: exact.exponent + scale });
}

function finish(unit: FloatUnit, value: Float): bigint {
  return isInfinite(value) ? unit.pack(value) : unit.round(value);
}

function order(a: Float, b: Float): number {
  const rank = (value: Float): number => (isInfinite(value) ? (value.negative ? -1 : 1) : 0);
  return isInfinite(a) || isInfinite(b) ? rank(a) - rank(b) : compare(a, b);
}

/** `direction` is 1 for the greater and -1 for the lesser. With `numbers`, a lone quiet NaN loses. */
function extreme(direction: number, numbers: boolean): LaneOperation {
  return (unit, first, second) => {
    const a = unit.read(first);
    const b = unit.read(second);
    if (numbers && a.kind === 'quiet' && !isNan(b)) return unit.pack(b);
    if (numbers && b.kind === 'quiet' && !isNan(a)) return unit.pack(a);
    const ahead = isZero(a) && isZero(b) ? (a.negative ? -1 : 1) : order(a, b);
    return unit.chooseNan(a, b) ?? unit.pack(ahead * direction > 0 ? a : b);
  };
}

/** `results` are for less, equal, greater and unordered. */
function comparison(signalling: boolean, results: readonly bigint[]): LaneOperation {
  return (unit, first, second) => {
    const a = unit.read(first);
    const b = unit.read(second);
    if (!isNan(a) && !isNan(b)) return results[Math.sign(order(a, b)) + 1];
    return unit.raise(signalling || a.kind === 'signalling' || b.kind === 'signalling' ? INVALID : 0, results[3]);
  };
}

/** (constant + a × b) × 2^scale: a step of Newton's method, for which the caller has negated `a`. */
function step(constant: bigint, scale: number): LaneOperation {
  const addend: Float = { kind: 'normal', ...fromInteger(constant) };
  return binary((unit, a, b) => sum(unit, addend, isZeroTimesInfinity(a, b) ? zero(false) : product(a, b), scale));
}

function multiplyAdd(factorBits?: number): LaneOperation {
  return (unit, first, second, third) => {
    const a = unit.read(first, factorBits);
    const b = unit.read(second, factorBits);
    const addend = unit.read(third);
    if (isZeroTimesInfinity(a, b) && addend.kind !== 'signalling') return unit.invalid();
    return unit.chooseNan(addend, a, b) ?? sum(unit, addend, product(a, b));
  };
}

const NZCV = [0x8000_0000n, 0x6000_0000n, 0x2000_0000n, 0x3000_0000n];

export const ARITHMETIC = {
  add: binary(sum),
  subtract: binary((unit, a, b) => sum(unit, a, negate(b))),
  multiply: binary((unit, a, b) => (isZeroTimesInfinity(a, b) ? unit.invalid() : finish(unit, product(a, b)))),
  multiplyExtended: binary((unit, a, b) =>
    isZeroTimesInfinity(a, b)
      ? unit.round({ ...multiply(a, b), significand: 2n, exponent: 0 })
      : finish(unit, product(a, b)),
  ),
  divide: binary((unit, a, b) => {
    const negative = a.negative !== b.negative;
    if ((isInfinite(a) && isInfinite(b)) || (isZero(a) && isZero(b))) return unit.invalid();
    if (isInfinite(a)) return unit.pack(infinity(negative));
    if (isZero(b)) return unit.raise(DIVIDE_BY_ZERO, unit.pack(infinity(negative)));
    return isInfinite(b) ? unit.pack(zero(negative)) : unit.round(divide(a, b));
  }),
  squareRoot: (unit, bits) => {
    const a = unit.read(bits);
    const root = isInfinite(a) ? a : { ...a, ...squareRoot(a) };
    return unit.chooseNan(a) ?? (a.negative && !isZero(a) ? unit.invalid() : finish(unit, root));
  },
  multiplyAdd: multiplyAdd(),
  multiplyHalvesAdd: multiplyAdd(16),
  reciprocalStep: step(2n, 0),
  rootStep: step(3n, -1),
  max: extreme(1, false),
  min: extreme(-1, false),
  maxNumber: extreme(1, true),
  minNumber: extreme(-1, true),
  equal: comparison(false, [0n, -1n, 0n, 0n]),
  greater: comparison(true, [0n, 0n, -1n, 0n]),
  greaterOrEqual: comparison(true, [0n, -1n, -1n, 0n]),
  compare: comparison(false, NZCV),
  compareSignalling: comparison(true, NZCV),
} satisfies Record<string, LaneOperation>;
