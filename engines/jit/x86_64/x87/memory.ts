// The x87's formats in memory, other than its own. Translated code moves the bytes to and from SCRATCH.
import { fromInteger } from '../../float/exact.ts';
import { DOUBLE, type Float, pack, SINGLE, unpack } from '../../float/format.ts';
import { EXCEPTION, SCRATCH } from '../state.ts';
import type { Unit } from './unit.ts';

const DECIMAL_DIGITS = 18;
const GREATEST_DECIMAL = 999_999_999_999_999_999n;

function readBits({ state }: Unit, size: number): bigint {
  return BigInt.asUintN(8 * size, state.getBigUint64(SCRATCH, true));
}

export function readFloat(unit: Unit, size: number): Float {
  return unpack(readBits(unit, size), size === 4 ? SINGLE : DOUBLE);
}

export function writeFloat(unit: Unit, size: number, value: Float): void {
  unit.format = size === 4 ? SINGLE : DOUBLE;
  unit.state.setBigUint64(SCRATCH, pack(unit.convert(value), unit.format), true);
  unit.flags &= ~EXCEPTION.denormal;
}

export function readInteger(unit: Unit, size: number): Float {
  return unit.round(fromInteger(BigInt.asIntN(8 * size, readBits(unit, size))));
}

export function writeInteger(unit: Unit, value: bigint): void {
  unit.state.setBigUint64(SCRATCH, value, true);
}

export function readDecimal(unit: Unit): Float {
  let significand = 0n;
  for (let at = DECIMAL_DIGITS / 2 - 1; at >= 0; at--) {
    const pair = unit.state.getUint8(SCRATCH + at);
    significand = 100n * significand + BigInt(10 * (pair >> 4) + (pair & 15));
  }
  return unit.round({ negative: unit.state.getInt8(SCRATCH + 9) < 0, significand, exponent: 0 });
}

export function writeDecimal(unit: Unit, value: Float): void {
  const integer = unit.toIntegerWithin(value, -GREATEST_DECIMAL, GREATEST_DECIMAL, unit.rounding);
  // Decimal digits read as hexadecimal ones are packed decimal. What does not fit looks like the default NaN.
  const bits =
    integer === undefined
      ? 0xffffcn << 60n
      : BigInt(`0x${integer < 0n ? -integer : integer}`) | (value.negative ? 1n << 79n : 0n);
  unit.state.setBigUint64(SCRATCH, bits, true);
  unit.state.setUint16(SCRATCH + 8, Number(bits >> 64n), true);
}
