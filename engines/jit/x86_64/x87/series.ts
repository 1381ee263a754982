// Elementary functions of finite values, to about 120 bits. Each is its leading term times a series near 1, which
// keeps that accuracy for tiny arguments too.
import { add, compare, divide, fromInteger, multiply, negate } from '../../float/exact.ts';
import { bitLength, type Exact } from '../../float/format.ts';
import { roundToInteger } from '../../float/round.ts';

const BITS = 128;
const POINT = BigInt(BITS);

export const ONE: Exact = { negative: false, significand: 1n, exponent: 0 };

export function scaled(value: Exact, power: number): Exact {
  return { negative: value.negative, significand: value.significand, exponent: value.exponent + power };
}

export function magnitudeOf(value: Exact): Exact {
  return { negative: false, significand: value.significand, exponent: value.exponent };
}

/** The exponent of the leading bit. */
export function logarithmFloor(value: Exact): number {
  return value.exponent + bitLength(value.significand) - 1;
}

function quotient(a: Exact, b: Exact): Exact {
  return divide(a, b, BITS);
}

/** The sum of terms from 1 on, where term N is the one before it times `z` and the fraction that `ratio` gives. */
function series(z: Exact, ratio: (n: number) => readonly [number, number]): Exact {
  const { magnitude } = roundToInteger(z, 'zero', -BITS);
  const factor = z.negative ? -magnitude : magnitude;
  let sum = 0n;
  for (let term = 1n << POINT, n = 1; term !== 0n; n++) {
    sum += term;
    const [numerator, denominator] = ratio(n);
    term = (((term * factor) >> POINT) * BigInt(numerator)) / BigInt(denominator);
  }
  // The terms that were too small to add still tip the rounding.
  return { negative: false, significand: 2n * sum + (z.negative ? -1n : 1n), exponent: -BITS - 1 };
}

function lazily(compute: () => Exact): () => Exact {
  let value: Exact | undefined;
  return () => (value ??= compute());
}

/** For `x` near 1. */
function naturalLogarithm(x: Exact): Exact {
  const z = quotient(add(x, negate(ONE)), add(x, ONE));
  return scaled(
    multiply(
      z,
      series(multiply(z, z), (n) => [2 * n - 1, 2 * n + 1]),
    ),
    1,
  );
}

/** Euler's series, for `t` from 0 to 1. */
function arctangentOfFraction(t: Exact): Exact {
  const share = quotient(t, add(ONE, multiply(t, t)));
  return multiply(
    share,
    series(multiply(share, t), (n) => [2 * n, 2 * n + 1]),
  );
}

export const pi: () => Exact = lazily(() => scaled(arctangentOfFraction(ONE), 2));
export const ln2: () => Exact = lazily(() => naturalLogarithm(scaled(ONE, 1)));

/** For a positive `x`. It is exact for a power of two. */
export function binaryLogarithm(x: Exact): Exact {
  const power = logarithmFloor(multiply(x, scaled(fromInteger(3n), -1)));
  return add(fromInteger(BigInt(power)), quotient(naturalLogarithm(scaled(x, -power)), ln2()));
}

/** For `x` from -1 to 1. */
export function powerOfTwoLessOne(x: Exact): Exact {
  const u = multiply(x, ln2());
  return multiply(
    u,
    series(u, (n) => [1, n + 1]),
  );
}

/** The angle of the point (x, y), where neither is negative and not both are zero. */
export function arctangent(y: Exact, x: Exact): Exact {
  if (compare(y, x) <= 0) return arctangentOfFraction(quotient(y, x));
  return add(scaled(pi(), -1), negate(arctangentOfFraction(quotient(x, y))));
}

/** The x87 reduces angles by a π of only 66 bits, and programs see the difference. */
const HALF_PI: Exact = { negative: false, significand: 0x3243f6a8885a308d3n, exponent: -65 };

export function sineAndCosine(angle: Exact): { sine: Exact; cosine: Exact } {
  const quarters = roundToInteger(quotient(angle, HALF_PI), 'nearest').magnitude;
  const rest = add(magnitudeOf(angle), multiply(fromInteger(-quarters), HALF_PI));
  const z = negate(multiply(rest, rest));
  let sine = multiply(
    rest,
    series(z, (n) => [1, 2 * n * (2 * n + 1)]),
  );
  let cosine = series(z, (n) => [1, 2 * n * (2 * n - 1)]);
  for (let turns = Number(quarters & 3n); turns > 0; turns--) [sine, cosine] = [cosine, negate(sine)];
  return { sine: angle.negative ? negate(sine) : sine, cosine };
}
