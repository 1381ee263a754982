// Conversions among singles, doubles and integers.
import type { Builder } from '../../front-end.ts';
import { f32, f64, i32, i64 } from '../../wasm/scalar.ts';
import { f32x4, f64x2, i32x4, i64x2 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { read, type Semantics, write } from '../operands.ts';
import { exactly } from './exact.ts';
import { requireBelow, requireDefaultMode, requireFinite, requireNumber } from './guards.ts';
import { blendLanes, combining, mapping, readVector, type Translate, writeVector, zeros } from './operands.ts';
import { DOUBLES, lowLane, type Precision, readScalar, SINGLES, withLowLane } from './precision.ts';

function scalarFromInteger(precision: Precision): Translate {
  return (b, { operands: [target, source] }) => {
    const { size } = source;
    const value = read(b, source);
    const mayRound = size >= precision.size;
    let result = size === 8 ? precision.scalar.convertI64S(value) : precision.scalar.convertI32S(value);
    if (b.careful) {
      result = lowLane(
        exactly(b, { operation: 'fromInteger', lanes: 1, size, resultSize: precision.size }, value, value),
        precision,
      );
    } else if (mayRound) requireDefaultMode(b);
    writeVector(b, target, withLowLane(readVector(b, target), precision, result));
  };
}

function scalarToInteger(precision: Precision, operation: 'toInteger' | 'truncate'): Translate {
  return (b, { operands: [target, source] }) => {
    const y = readScalar(b, source, precision);
    if (b.careful) {
      const result = exactly(b, { operation, lanes: 1, size: precision.size, resultSize: target.size }, y, y);
      write(b, target, (target.size === 8 ? i64x2 : i32x4).extractLane(result, 0));
      return;
    }
    const value = operation === 'truncate' ? y : precision.scalar.nearest(y);
    requireBelow(b, precision, value, 8 * target.size - 1);
    const wide = precision === SINGLES ? i64.truncSatF32S(value) : i64.truncSatF64S(value);
    write(b, target, target.size === 8 ? wide : i32.wrapI64(wide));
  };
}

function packedToIntegers(precision: Precision, operation: 'toInteger' | 'truncate'): Translate {
  return mapping((source, { operands }, b) => {
    // Only two singles fit in an MMX register.
    const y = precision === SINGLES && operands[0].kind === 'mmx' ? blendLanes(source, zeros(), 8, 2) : source;
    if (b.careful)
      return exactly(b, { operation, lanes: 16 / precision.size, size: precision.size, resultSize: 4 }, y, y);
    const value = operation === 'truncate' ? y : precision.vector.nearest(y);
    requireBelow(b, precision, value, 31);
    return precision === SINGLES ? i32x4.truncSatF32x4S(value) : i32x4.truncSatF64x2SZero(value);
  });
}

function integersToSingles(b: Builder, y: Value): Value {
  if (b.careful) return exactly(b, { operation: 'fromInteger', lanes: 4, size: 4 }, y, y);
  requireDefaultMode(b);
  return f32x4.convertI32x4S(y);
}

/** Turns a scalar, or the two low lanes of a vector, into the other precision. */
function resize(b: Builder, y: Value, to: Precision): Value {
  const isVector = y.type === 'v128';
  if (b.careful) {
    const request = {
      operation: 'convert',
      lanes: isVector ? 2 : 1,
      size: to === DOUBLES ? 4 : 8,
      resultSize: to.size,
    } as const;
    const result = exactly(b, request, y, y);
    return isVector ? result : lowLane(result, to);
  }
  if (to === DOUBLES) return requireNumber(b, to, isVector ? f64x2.promoteLowF32x4(y) : f64.promoteF32(y));
  return requireFinite(b, to, isVector ? f32x4.demoteF64x2Zero(y) : f32.demoteF64(y));
}

function resizeScalar(from: Precision, to: Precision): Translate {
  return (b, { operands: [target, source] }) =>
    writeVector(b, target, withLowLane(readVector(b, target), to, resize(b, readScalar(b, source, from), to)));
}

export const CONVERSIONS: Semantics = {
  cvtsi2ss: scalarFromInteger(SINGLES),
  cvtsi2sd: scalarFromInteger(DOUBLES),
  cvtss2si: scalarToInteger(SINGLES, 'toInteger'),
  cvtsd2si: scalarToInteger(DOUBLES, 'toInteger'),
  cvttss2si: scalarToInteger(SINGLES, 'truncate'),
  cvttsd2si: scalarToInteger(DOUBLES, 'truncate'),
  cvtps2dq: packedToIntegers(SINGLES, 'toInteger'),
  cvtps2pi: packedToIntegers(SINGLES, 'toInteger'),
  cvtpd2dq: packedToIntegers(DOUBLES, 'toInteger'),
  cvtpd2pi: packedToIntegers(DOUBLES, 'toInteger'),
  cvttps2dq: packedToIntegers(SINGLES, 'truncate'),
  cvttps2pi: packedToIntegers(SINGLES, 'truncate'),
  cvttpd2dq: packedToIntegers(DOUBLES, 'truncate'),
  cvttpd2pi: packedToIntegers(DOUBLES, 'truncate'),
  cvtdq2ps: mapping((y, _, b) => integersToSingles(b, y)),
  cvtpi2ps: combining((x, y, _, b) => blendLanes(x, integersToSingles(b, y), 8, 1)),
  cvtdq2pd: mapping(f64x2.convertLowI32x4S),
  cvtpi2pd: mapping(f64x2.convertLowI32x4S),
  cvtss2sd: resizeScalar(SINGLES, DOUBLES),
  cvtsd2ss: resizeScalar(DOUBLES, SINGLES),
  cvtps2pd: mapping((y, _, b) => resize(b, y, DOUBLES)),
  cvtpd2ps: mapping((y, _, b) => resize(b, y, SINGLES)),
};
