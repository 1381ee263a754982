/*
 * Floating-point operations on the lanes of vectors. A scalar is a vector with one lane in use.
 *
 * Each runs as wasm's own operation and then checks that wasm could stand in. If not, the instruction
 * runs again by itself, through the exact routines.
 */
import { withSameBounds } from '../../float/bounds.ts';
import type { Rounding } from '../../float/round.ts';
import { f32x4, f64x2, i16x8, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { WATCH } from '../exact/environment.ts';
import { computeExactly, type ExactOperation } from '../exact/lanewise.ts';
import type { Instruction } from '../instruction.ts';
import type { Arrangement } from '../vector/arrangement.ts';
import { fusedMultiplyAdd } from './fused.ts';
import { guard, guardArithmetic, guardComparison, guardHalves, inUse, precisionOf } from './guards.ts';
import { inWords, multiplyAddForHalves, type Pack, packHalves, toSingles } from './halves.ts';

export type Unary = (lanes: Arrangement, a: Value) => Value;
export type Binary = (lanes: Arrangement, a: Value, b: Value) => Value;

/** Half precision came late, so each class of encodings found its own room for it. */
function isHalf(i: Instruction): boolean {
  const isAdvancedSimd = !i.bit(28) || i.bit(30);
  if (!isAdvancedSimd) return i.size === 3;
  // By an immediate, or by element.
  if (i.bit(24)) return i.bit(10) ? i.field(22, 21) === 0 : !i.bit(23);
  // Of three registers, or else of two or across lanes.
  if (i.bit(10)) return !i.bit(21);
  return i.bit(20) && (i.bit(19) || !i.bit(29));
}

export const floatSize = (i: Instruction): number => (isHalf(i) ? 1 : 2 + i.field(22, 22));
export const floatsOf = ({ size }: Arrangement): typeof f32x4 | typeof f64x2 => (size === 2 ? f32x4 : f64x2);

type Fast = (lanes: Arrangement, operands: Value[]) => Value;

/** Lets an operation on singles and doubles serve halves too. Without `pack`, its results are rounded. */
function anyPrecision(lanes: Arrangement, operands: Value[], fast: Fast, pack?: Pack): Value {
  if (lanes.size > 1) return fast(lanes, operands);
  const compute: Fast = (singles, words) => {
    const result = fast(singles, words.map(toSingles));
    return pack ? result : guardHalves(singles, result);
  };
  return inWords(lanes, operands, compute, pack ?? packHalves);
}

function binary(exact: ExactOperation, fast: Fast, pack?: Pack): Binary {
  return (lanes, a, b) =>
    lanes.builder.careful ? computeExactly(lanes, exact, [a, b]) : anyPrecision(lanes, [a, b], fast, pack);
}

/** `name` gives a NaN whenever the exact routine would. */
function arithmetic(exact: ExactOperation, name: 'add' | 'sub' | 'mul' | 'div'): Binary {
  return binary(exact, (lanes, [a, b]) => guardArithmetic(lanes, name, [a, b], floatsOf(lanes)[name](a, b)));
}

function extreme(exact: ExactOperation, name: 'min' | 'max'): Binary {
  return binary(exact, (lanes, [a, b]) => guard(lanes, floatsOf(lanes)[name](a, b)), packHalves);
}

function comparison(exact: ExactOperation, name: 'eq' | 'gt' | 'ge'): Binary {
  const fast: Fast = (lanes, [a, b]) => {
    guardComparison(lanes, [a, b], name !== 'eq');
    return floatsOf(lanes)[name](a, b);
  };
  return binary(exact, fast, i16x8.narrowS);
}

export const add: Binary = arithmetic('add', 'add');
export const subtract: Binary = arithmetic('subtract', 'sub');
export const multiply: Binary = arithmetic('multiply', 'mul');
export const multiplyExtended: Binary = arithmetic('multiplyExtended', 'mul');
export const divide: Binary = arithmetic('divide', 'div');
export const max: Binary = extreme('max', 'max');
export const min: Binary = extreme('min', 'min');
export const maxNumber: Binary = extreme('maxNumber', 'max');
export const minNumber: Binary = extreme('minNumber', 'min');
export const equal: Binary = comparison('equal', 'eq');
export const greater: Binary = comparison('greater', 'gt');
export const greaterOrEqual: Binary = comparison('greaterOrEqual', 'ge');

export const absolute: Unary = (lanes, a) =>
  lanes.size === 1
    ? v128.and(a, lanes.constant(0x7fff))
    : withSameBounds(a, precisionOf(lanes), floatsOf(lanes).abs(a));
export const negate: Unary = (lanes, a) =>
  lanes.size === 1
    ? v128.xor(a, lanes.constant(0x8000))
    : withSameBounds(a, precisionOf(lanes), floatsOf(lanes).neg(a));

const fastRoot: Fast = (lanes, [a]) => guardArithmetic(lanes, 'sqrt', [a], floatsOf(lanes).sqrt(a));

export const squareRoot: Unary = (lanes, a) =>
  lanes.builder.careful ? computeExactly(lanes, 'squareRoot', [a]) : anyPrecision(lanes, [a], fastRoot);

export function multiplyAdd(lanes: Arrangement, a: Value, b: Value, addend: Value): Value {
  if (lanes.builder.careful) return computeExactly(lanes, 'multiplyAdd', [a, b, addend]);
  if (lanes.size > 1) return guardArithmetic(lanes, 'fused', [a, b, addend], fusedMultiplyAdd(lanes, a, b, addend));
  return anyPrecision(lanes, [a, b, addend], (singles, operands) => guard(singles, multiplyAddForHalves(operands)));
}

/** Unguarded. */
export function integral(lanes: Arrangement, a: Value, rounding: Rounding): Value {
  const floats = floatsOf(lanes);
  if (rounding === 'up') return floats.ceil(a);
  if (rounding === 'down') return floats.floor(a);
  if (rounding === 'zero') return floats.trunc(a);
  if (rounding === 'nearest') return floats.nearest(a);
  // Adding the number just below a half carries the ties outward, and nothing short of them.
  const nearlyHalf = lanes.constant(lanes.size === 2 ? 0x3eff_ffffn : 0x3fdf_ffff_ffff_ffffn);
  return floats.trunc(floats.add(a, v128.or(nearlyHalf, v128.xor(a, floats.abs(a)))));
}

/** Without `rounding`, FPCR decides. */
export function toIntegral(rounding?: Rounding, exact: ExactOperation = 'toIntegral'): Unary {
  const fast: Fast = (lanes, [a]) => {
    const result = guard(lanes, integral(lanes, a, rounding ?? 'nearest'));
    if (exact === 'toIntegralExact')
      WATCH.rounding(lanes.builder, precisionOf(lanes), inUse(lanes, a), inUse(lanes, result));
    return result;
  };
  return (lanes, a) =>
    lanes.builder.careful
      ? computeExactly(lanes, exact, [a], { rounding })
      : anyPrecision(lanes, [a], fast, packHalves);
}

/** To a whole number that fits a signed integer of that many bits. */
export function toBoundedIntegral(bits: number, rounding?: Rounding): Unary {
  return (lanes, a) => computeExactly(lanes, 'toBoundedIntegral', [a], { rounding, scale: bits });
}
