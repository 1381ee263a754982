/* The reciprocal estimates, whose every bit the architecture fixes. */
import { bias, bitLength, type Float, infinity, leastExponent, zero } from '../../float/format.ts';
import { DIVIDE_BY_ZERO, type LaneOperation, UNDERFLOW } from './float-unit.ts';

/** From a / 512 in [0.5, 1) to 256 times its reciprocal. */
function reciprocal(a: number): bigint {
  return BigInt((Math.floor(2 ** 19 / (2 * a + 1)) + 1) >> 1);
}

/** From a / 512 in [0.25, 1) to 256 times the reciprocal of its root. */
function reciprocalRoot(a: number): bigint {
  const middle = a < 256 ? 2 * a + 1 : 2 * (a | 1);
  return BigInt(Math.ceil(Math.sqrt(2 ** 28 / middle)) >> 1);
}

/** A finite nonzero value as about (top / 512) × 2^exponent, with `top` from 256 to 511. */
function leading(value: Float): { top: number; exponent: number } {
  const length = bitLength(value.significand);
  return { top: Number((value.significand << 9n) >> BigInt(length)), exponent: value.exponent + length };
}

export const ESTIMATES = {
  reciprocalEstimate: (unit, bits) => {
    const a = unit.read(bits);
    const { negative } = a;
    if (a.kind === 'infinity') return unit.pack(zero(negative));
    if (a.kind === 'zero') return unit.raise(DIVIDE_BY_ZERO, unit.pack(infinity(negative)));
    const notANumber = unit.chooseNan(a);
    if (notANumber !== undefined) return notANumber;
    const { top, exponent } = leading(a);
    if (unit.flushes && exponent >= bias(unit.format)) return unit.raise(UNDERFLOW, unit.pack(zero(negative)));
    return unit.round({ negative, significand: reciprocal(top), exponent: -8 - exponent });
  },
  rootEstimate: (unit, bits) => {
    const a = unit.read(bits);
    if (a.kind === 'zero') return unit.raise(DIVIDE_BY_ZERO, unit.pack(infinity(a.negative)));
    const special = unit.chooseNan(a) ?? (a.negative ? unit.invalid() : undefined);
    if (special !== undefined || a.kind === 'infinity') return special ?? 0n;
    const { top, exponent } = leading(a);
    const odd = exponent & 1;
    return unit.round({
      negative: false,
      significand: reciprocalRoot(top >> odd),
      exponent: -8 - (exponent + odd) / 2,
    });
  },
  reciprocalExponent: (unit, bits) => {
    const a = unit.read(bits);
    const greatest = 2 * bias(unit.format);
    const biased = a.kind === 'normal' ? a.exponent - leastExponent(unit.format) + 1 : 1;
    const inverted = a.kind === 'infinity' ? 0 : greatest + 1 - biased;
    return unit.chooseNan(a) ?? unit.pack(zero(a.negative)) | (BigInt(inverted) << BigInt(unit.format.precision - 1));
  },
  unsignedReciprocalEstimate: (_, a) => (a >> 31n ? reciprocal(Number(a >> 23n)) << 23n : -1n),
  unsignedRootEstimate: (_, a) => (a >> 30n ? reciprocalRoot(Number(a >> 23n)) << 23n : -1n),
} satisfies Record<string, LaneOperation>;
