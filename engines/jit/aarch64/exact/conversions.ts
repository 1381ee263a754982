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
  convert: (unit, bits) => {
    const a = unit.read(bits);
    if (unit.alternativeHalf && unit.resultBits === 16) return toAlternativeHalf(unit, a);
    if (unit.alternativeHalf && unit.bits === 16 && (bits & 0x7c00n) === 0x7c00n) {
      return unit.round({ negative: a.negative, significand: bits & 0x7ffn, exponent: 6 });
    }
    return unit.chooseNan(a) ?? (a.kind === 'infinity' ? unit.pack(a) : unit.round(a));
  },
} satisfies Record<string, LaneOperation>;
