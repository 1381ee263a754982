/* Conversions between floating-point formats, integers and fixed point, for any operands and any FPCR. */
import { fromInteger } from '../../float/exact.ts';
import { bitLength, type Float, isNan } from '../../float/format.ts';
import { roundToInteger } from '../../float/round.ts';
import { type FloatUnit, INEXACT, INVALID, type LaneOperation } from './float-unit.ts';

function toInteger(signed: boolean): LaneOperation {
  return (unit, bits) => {
    const a = unit.read(bits);
    if (isNan(a)) return unit.raise(INVALID, 0n);
    const limit = 1n << BigInt(unit.resultBits - (signed ? 1 : 0));
    const bound = a.negative ? (signed ? -limit : 0n) : limit - 1n;
    const { magnitude, inexact } = roundToInteger(a, unit.rounding, -unit.scale);
    if (a.kind === 'infinity' || magnitude > (a.negative ? -bound : bound)) return unit.raise(INVALID, bound);
    return unit.raise(inexact ? INEXACT : 0, a.negative ? -magnitude : magnitude);
  };
}

function toIntegral(inexactFlag: number): LaneOperation {
  return (unit, bits) => {
    const a = unit.read(bits);
    if (isNan(a) || a.kind === 'infinity') return unit.chooseNan(a) ?? bits;
    const { magnitude, inexact } = roundToInteger(a, unit.rounding);
    const result = unit.round({ negative: a.negative, significand: magnitude, exponent: 0 });
    return unit.raise(inexact ? inexactFlag : 0, result);
  };
}

/** To a whole number that fits a signed integer of `scale` bits, or else to the least that does. */
const toBoundedIntegral: LaneOperation = (unit, bits) => {
  const a = unit.read(bits);
  const limit = 1n << BigInt(unit.scale - 1);
  const whole = isNan(a) || a.kind === 'infinity' ? undefined : roundToInteger(a, unit.rounding);
  if (!whole || whole.magnitude > (a.negative ? limit : limit - 1n))
    return unit.raise(INVALID, unit.round(fromInteger(-limit)));
  const result = unit.round({ negative: a.negative, significand: whole.magnitude, exponent: 0 });
  return unit.raise(whole.inexact ? INEXACT : 0, result);
};

/** As JavaScript's `| 0`. Bit 32 of the result says that nothing was lost. */
const toWrappedInteger: LaneOperation = (unit, bits) => {
  const a = unit.read(bits);
  if (isNan(a) || a.kind === 'infinity') return unit.raise(INVALID, 0n);
  const { magnitude, inexact } = roundToInteger(a, 'zero');
  const whole = a.negative ? -magnitude : magnitude;
  const wrapped = BigInt.asUintN(32, whole);
  if (BigInt.asIntN(32, whole) !== whole) return unit.raise(INVALID, wrapped);
  if (inexact) return unit.raise(INEXACT, wrapped);
  return whole === 0n && bits !== 0n ? 0n : wrapped | (1n << 32n);
};

function toAlternativeHalf(unit: FloatUnit, a: Float): bigint {
  const sign = a.negative ? 0x8000n : 0n;
  if (isNan(a)) return unit.raise(INVALID, sign);
  if (a.kind === 'infinity') return unit.raise(INVALID, sign | 0x7fffn);
  const binade = a.exponent + bitLength(a.significand) - 1;
  if (binade < 15) return unit.round(a);
  const { magnitude, inexact } = roundToInteger(a, unit.rounding, binade - 10);
  const bits = (BigInt(binade + 14) << 10n) + magnitude;
  return bits > 0x7fffn ? unit.raise(INVALID, sign | 0x7fffn) : unit.raise(inexact ? INEXACT : 0, sign | bits);
}

export const CONVERSIONS = {
  toSigned: toInteger(true),
  toUnsigned: toInteger(false),
  fromSigned: (unit, a) => unit.round({ ...fromInteger(BigInt.asIntN(unit.bits, a)), exponent: -unit.scale }),
  fromUnsigned: (unit, a) => unit.round({ ...fromInteger(a), exponent: -unit.scale }),
  toIntegral: toIntegral(0),
  toIntegralExact: toIntegral(INEXACT),
  toBoundedIntegral,
  toWrappedInteger,
  convert: (unit, bits) => {
    const a = unit.read(bits);
    if (unit.alternativeHalf && unit.resultBits === 16) return toAlternativeHalf(unit, a);
    if (unit.alternativeHalf && unit.bits === 16 && (bits & 0x7c00n) === 0x7c00n) {
      return unit.round({ negative: a.negative, significand: bits & 0x7ffn, exponent: 6 });
    }
    return unit.chooseNan(a) ?? (a.kind === 'infinity' ? unit.pack(a) : unit.round(a));
  },
} satisfies Record<string, LaneOperation>;
