// Conversions among singles, doubles and integers.
import { DOUBLES, operationsFor, type Precision, SINGLES } from '../../float/lanes.ts';
import type { Builder } from '../../front-end.ts';
import { f32, f64, i64 } from '../../wasm/scalar.ts';
import { f32x4, f64x2, i32x4, i64x2, v128 } from '../../wasm/simd.ts';
import { select, type Value } from '../../wasm/value.ts';
import { narrow, read, type Semantics, write } from '../operands.ts';
import { exactly } from './exact.ts';
import { usesSoftware, withX86Nans } from './guards.ts';
import { blendLanes, combining, mapping, readVector, type Translate, writeVector, zeros } from './operands.ts';
import { lowLane, readScalar, withLowLane } from './precision.ts';
import { WATCH } from './state.ts';

function scalarFromInteger(precision: Precision): Translate {
  return (b, { operands: [target, source] }) => {
    const { size } = source;
    const value = read(b, source);
    const mayRound = size >= precision.size;
    const request = { operation: 'fromInteger', lanes: 1, size, resultSize: precision.size } as const;
    const convert = size === 8 ? precision.scalar.convertI64S : precision.scalar.convertI32S;
    let result = convert(value);
    if (mayRound && usesSoftware(b)) result = lowLane(exactly(b, request, value, value), precision);
    else if (mayRound) WATCH.fromInteger(b, precision, result);
    writeVector(b, target, withLowLane(readVector(b, target), precision, result));
  };
}

/** What is left to be truncated, to integers of `size` bytes. */
function readyToTruncate(b: Builder, precision: Precision, y: Value, truncates: boolean, size: number): Value {
  const { trunc, nearest } = operationsFor(y, precision);
  const value = truncates ? y : nearest(y);
  WATCH.range(b, precision, value, 8 * size, false);
  WATCH.rounding(b, precision, y, truncates ? trunc(y) : value);
  return value;
}

function scalarToInteger(precision: Precision, operation: 'toInteger' | 'truncate'): Translate {
  return (b, { operands: [target, source] }) => {
    const y = readScalar(b, source, precision);
    if (usesSoftware(b)) {
      const result = exactly(b, { operation, lanes: 1, size: precision.size, resultSize: target.size }, y, y);
      write(b, target, (target.size === 8 ? i64x2 : i32x4).extractLane(result, 0));
      return;
    }
    const value = readyToTruncate(b, precision, y, operation === 'truncate', target.size);
    const wide = precision === SINGLES ? i64.truncSatF32S(value) : i64.truncSatF64S(value);
    // What does not fit gives the least integer.
    const limit = 2 ** (8 * target.size - 1);
    write(
      b,
      target,
      select(precision.scalar.lt(precision.scalar.abs(value), limit), narrow(wide, target.size), -limit),
    );
  };
}

function packedToIntegers(precision: Precision, operation: 'toInteger' | 'truncate'): Translate {
  return mapping((source, { operands }, b) => {
    // Only two singles fit in an MMX register.
    const y = precision === SINGLES && operands[0].kind === 'mmx' ? blendLanes(source, zeros(), 8, 2) : source;
    if (usesSoftware(b))
      return exactly(b, { operation, lanes: 16 / precision.size, size: precision.size, resultSize: 4 }, y, y);
    const value = readyToTruncate(b, precision, y, operation === 'truncate', 4);
    // WebAssembly saturates, which suits only negative numbers.
    const { lt, splat } = precision.vector;
    const fitting = v128.bitselect(value, splat(-(2 ** 31)), lt(value, splat(2 ** 31)));
    return precision === SINGLES ? i32x4.truncSatF32x4S(fitting) : i32x4.truncSatF64x2SZero(fitting);
  });
}

function integersToSingles(b: Builder, y: Value): Value {
  if (usesSoftware(b)) return exactly(b, { operation: 'fromInteger', lanes: 4, size: 4 }, y, y);
  const result = f32x4.convertI32x4S(y);
  WATCH.fromInteger(b, SINGLES, result);
  return result;
}

/** Turns a scalar, or the two low lanes of a vector, into the other precision. */
function resize(b: Builder, y: Value, to: Precision): Value {
  const isVector = y.type === 'v128';
  if (usesSoftware(b)) {
    const request = {
      operation: 'convert',
      lanes: isVector ? 2 : 1,
      size: to === DOUBLES ? 4 : 8,
      resultSize: to.size,
    } as const;
    const result = exactly(b, request, y, y);
    return isVector ? result : lowLane(result, to);
  }
  const [promote, demote] = isVector ? [f64x2.promoteLowF32x4, f32x4.demoteF64x2Zero] : [f64.promoteF32, f32.demoteF64];
  const [from, result] = to === DOUBLES ? [SINGLES, promote(y)] : [DOUBLES, demote(y)];
  const used = isVector && from === SINGLES ? blendLanes(y, zeros(), 8, 2) : y;
  WATCH.operand(b, from, used);
  WATCH.nans(b, from, [used], false);
  if (to === SINGLES) WATCH.narrowing(b, from, y, promote(result), to.format);
  return withX86Nans(b, to, result);
}

function resizeScalar(from: Precision, to: Precision): Translate {
  return (b, { operands: [target, source] }) =>
    writeVector(b, target, withLowLane(readVector(b, target), to, resize(b, readScalar(b, source, from), to)));
}

export function conversions(): Semantics {
  return {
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
}
