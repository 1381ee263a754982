/* The checks that leave an instruction to the exact routines: for FPCR's modes, for NaNs, and for FPSR's flags. */
import type { Arithmetic } from '../../float/events.ts';
import { HALF } from '../../float/format.ts';
import { DOUBLES, hasNan, type Precision, SINGLES } from '../../float/lanes.ts';
import type { Value } from '../../wasm/value.ts';
import { WATCH } from '../exact/environment.ts';
import type { Arrangement } from '../vector/arrangement.ts';
import { joinHalves } from '../vector/lanes.ts';
import { roundToHalves, toSingles } from './halves.ts';

export const precisionOf = ({ size }: Arrangement): Precision => (size === 2 ? SINGLES : DOUBLES);

/** The lanes in use, as a scalar or as a whole vector. */
export function inUse(lanes: Arrangement, value: Value): Value {
  if (lanes.count === 1) return precisionOf(lanes).vector.extractLane(value, 0);
  return lanes.bytes === 16 ? value : joinHalves(value, value);
}

/** Leaves the instruction to the exact routines if FPCR needs them. */
export function guardMode({ builder }: Arrangement): void {
  WATCH.mode(builder);
}

/** The same, and also if a lane in use of `value` is a NaN, whose bits wasm leaves open. */
export function guard(lanes: Arrangement, value: Value): Value {
  guardMode(lanes);
  lanes.builder.retryIf(hasNan(inUse(lanes, value), precisionOf(lanes)));
  return value;
}

/** The same, and also if the operation may raise a flag. */
export function guardArithmetic(lanes: Arrangement, kind: Arithmetic, operands: Value[], result: Value): Value {
  if (lanes.builder.floatFlags === 'dropped') return guard(lanes, result);
  guardMode(lanes);
  const used = operands.map((operand) => inUse(lanes, operand));
  const outcome = inUse(lanes, result);
  return WATCH.arithmetic(lanes.builder, kind, precisionOf(lanes), used, outcome, lanes.count === 1 ? result : outcome);
}

/** `signals` says whether a quiet NaN is invalid. */
export function guardComparison(lanes: Arrangement, operands: Value[], signals: boolean): void {
  guardMode(lanes);
  const used = operands.map((operand) => inUse(lanes, operand));
  WATCH.nans(lanes.builder, precisionOf(lanes), used, signals);
}

/** For singles that are about to be rounded to halves. */
export function guardHalves(singles: Arrangement, value: Value): Value {
  const rounded = toSingles(roundToHalves(value));
  WATCH.narrowing(singles.builder, SINGLES, inUse(singles, value), inUse(singles, rounded), HALF);
  return value;
}
