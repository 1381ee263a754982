/** A binary floating-point format. */
export interface Format {
  /** Significand bits, counting the leading one. */
  readonly precision: number;
  readonly exponentBits: number;
}

export const HALF: Format = { precision: 11, exponentBits: 5 };
export const SINGLE: Format = { precision: 24, exponentBits: 8 };
export const DOUBLE: Format = { precision: 53, exponentBits: 11 };

/** The number ±significand × 2^exponent. The significand is a magnitude of any length, and may be zero. */
export interface Exact {
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
}

/** A NaN's significand is its fraction, with the quiet bit moved to bit 62 so that it suits every format. */
export interface Float extends Exact {
  readonly kind: 'zero' | 'subnormal' | 'normal' | 'infinity' | 'quiet' | 'signalling';
}

export const QUIET_BIT: bigint = 1n << 62n;

export function isNan(value: Float): boolean {
  return value.kind === 'quiet' || value.kind === 'signalling';
}

export function zero(negative: boolean): Float {
  return { kind: 'zero', negative, significand: 0n, exponent: 0 };
}

export function infinity(negative: boolean): Float {
  return { kind: 'infinity', negative, significand: 0n, exponent: 0 };
}

export function nan(negative: boolean, fraction: bigint): Float {
  return { kind: fraction & QUIET_BIT ? 'quiet' : 'signalling', negative, significand: fraction, exponent: 0 };
}

export function quieten(value: Float): Float {
  return nan(value.negative, value.significand | QUIET_BIT);
}

export function bias(format: Format): number {
  return (1 << (format.exponentBits - 1)) - 1;
}

/** The exponent of a subnormal's last bit. */
export function leastExponent(format: Format): number {
  return 2 - bias(format) - format.precision;
}

const approximation = new DataView(new ArrayBuffer(8));

export function bitLength(magnitude: bigint): number {
  approximation.setFloat64(0, Number(magnitude));
  const high = approximation.getInt32(0);
  const length = (high >> 20) - 1022;
  if (length > 1024) return 1000 + bitLength(magnitude >> 1000n);
  // The double may have been rounded up to a power of two.
  if (length > 53 && (high & 0xfffff) === 0 && magnitude >> BigInt(length - 1) === 0n) return length - 1;
  return Math.max(length, 0);
}

/** Reads an IEEE 754 interchange format from unsigned bits. */
export function unpack(bits: bigint, format: Format): Float {
  const fractionBits = format.precision - 1;
  const fraction = BigInt.asUintN(fractionBits, bits);
  const top = Number(bits >> BigInt(fractionBits));
  const allOnes = 2 * bias(format) + 1;
  const negative = top > allOnes;
  const biased = top & allOnes;
  if (biased === allOnes) return fraction ? nan(negative, fraction << BigInt(63 - fractionBits)) : infinity(negative);
  if (biased === 0) {
    return fraction
      ? { kind: 'subnormal', negative, significand: fraction, exponent: leastExponent(format) }
      : zero(negative);
  }
  const significand = fraction | (1n << BigInt(fractionBits));
  return { kind: 'normal', negative, significand, exponent: leastExponent(format) + biased - 1 };
}

/** The unsigned bits of a zero, an infinity, a NaN, or what `unpack` or `round` gave for this format. */
export function pack(value: Float, format: Format): bigint {
  const fractionBits = format.precision - 1;
  let biased = 0;
  if (value.kind === 'normal') biased = value.exponent - leastExponent(format) + 1;
  else if (value.kind === 'infinity' || isNan(value)) biased = 2 * bias(format) + 1;
  const fraction = isNan(value) ? value.significand >> BigInt(63 - fractionBits) : value.significand;
  const top = biased | (value.negative ? 1 << format.exponentBits : 0);
  return (BigInt(top) << BigInt(fractionBits)) | BigInt.asUintN(fractionBits, fraction);
}
