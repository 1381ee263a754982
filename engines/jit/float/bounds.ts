/*
 * The quick way to keep the exception flags. Once a result has been inexact, numbers of moderate size can raise nothing
 * new. So a number is checked where it comes from outside, and what is computed from it has bounds that are known while
 * translating. It is checked again only when those have grown too wide.
 */
import type { Builder } from '../front-end.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { v128 } from '../wasm/simd.ts';
import { annotate, select, type Value } from '../wasm/value.ts';
import type { Arithmetic } from './events.ts';
import { bias } from './format.ts';
import { anyLane, holderOf, like, notEveryLane, operationsFor, type Precision, SINGLES } from './lanes.ts';

/** A finite multiple of 2^low, whose magnitude is at most 2^high. */
export interface Bounds {
  readonly low: number;
  readonly high: number;
}

class BoundsNote {
  readonly bounds: Bounds;
  readonly precision: Precision;
  /** Otherwise it holds for the first lane only. */
  readonly isWhole: boolean;

  constructor(bounds: Bounds, precision: Precision, isWhole: boolean) {
    this.bounds = bounds;
    this.precision = precision;
    this.isWhole = isWhole;
  }
}

/** A moderate number is zero, or within this power of two of 1. Any one operation on such numbers stays normal. */
const reachOf = (precision: Precision): number => (precision === SINGLES ? 39 : 200);

function moderate(precision: Precision): Bounds {
  const reach = reachOf(precision);
  return { low: 1 - precision.format.precision - reach, high: reach };
}

export function boundsOf(value: Value, precision: Precision): Bounds | undefined {
  const { note } = holderOf(value);
  const applies = note instanceof BoundsNote && note.precision === precision && (note.isWhole || value.type !== 'v128');
  return applies ? note.bounds : undefined;
}

export function withBounds(value: Value, precision: Precision, bounds: Bounds, isWhole: boolean): Value {
  return annotate(value, new BoundsNote(bounds, precision, isWhole));
}

/** For a `result` that differs from `source` in its signs at most. */
export function withSameBounds(source: Value, precision: Precision, result: Value): Value {
  const { note } = source;
  return note instanceof BoundsNote && note.precision === precision ? annotate(result, note) : result;
}

/** Whether a lane is neither zero nor of a magnitude from 2^least up to, but not including, 2^beyond. */
export function liesOutside(value: Value, precision: Precision, least: number, beyond: number): Value {
  if (value.type === 'v128') {
    const { abs, lt, ge, eq, splat } = precision.vector;
    const size = abs(value);
    const isLarge = v128.or(ge(size, splat(2 ** least)), eq(size, v128.const(0n)));
    return notEveryLane(v128.and(isLarge, lt(size, splat(2 ** beyond))));
  }
  const isSingle = value.type === 'f32';
  const unsigned = isSingle ? i32.shl(i32.reinterpretF32(value), 1) : i64.shl(i64.reinterpretF64(value), 1);
  const exponent = isSingle ? i32.shrU(unsigned, 24) : i32.wrapI64(i64.shrU(unsigned, 53));
  const distance = i32.sub(exponent, least + bias(precision.format));
  return i32.geU(select((isSingle ? i32 : i64).eqz(unsigned), 0, distance), beyond - least);
}

/** By holder. A builder drops a guard whose very condition it has just seen. */
const checks = new WeakMap<Value, { type: Value['type']; precision: Precision; condition: Value }>();

function requireModerate(b: Builder, precision: Precision, value: Value): Bounds {
  const [holder, reach] = [holderOf(value), reachOf(precision)];
  let check = checks.get(holder);
  if (check?.type !== value.type || check.precision !== precision) {
    check = { type: value.type, precision, condition: liesOutside(value, precision, -reach, reach) };
    checks.set(holder, check);
  }
  b.retryIf(check.condition);
  return moderate(precision);
}

function boundsAfter(kind: Arithmetic, { format }: Precision, [x, y, z]: readonly Bounds[]): Bounds {
  const sum = (one: Bounds, other: Bounds): Bounds => ({
    low: Math.min(one.low, other.low),
    high: Math.max(one.high, other.high) + 1,
  });
  const fractionBits = format.precision - 1;
  if (kind === 'add' || kind === 'sub') return sum(x, y);
  if (kind === 'div') return { low: x.low - y.high - fractionBits, high: x.high - y.low };
  if (kind === 'sqrt') return { low: Math.floor(x.low / 2) - fractionBits, high: Math.ceil(x.high / 2) };
  const product = { low: x.low + y.low, high: x.high + y.high };
  return kind === 'mul' ? product : sum(product, z);
}

/** Makes sure that the operation raises no flag but the inexact one, and gives the bounds of its result. */
export function requireBounds(b: Builder, kind: Arithmetic, precision: Precision, operands: readonly Value[]): Bounds {
  const known = operands.map((operand) => boundsOf(operand, precision) ?? requireModerate(b, precision, operand));
  const greatest = bias(precision.format);
  const usual = moderate(precision);
  // A multiply-add that is made of plain operations needs room to split its factors.
  const isNormal = ({ low, high }: Bounds): boolean => low > -greatest && high <= greatest - precision.format.precision;
  for (const [index, operand] of operands.entries()) {
    const isWide = known[index].low < usual.low || known[index].high > usual.high;
    if (isWide && !isNormal(boundsAfter(kind, precision, known))) known[index] = requireModerate(b, precision, operand);
  }
  const [x, y] = operands;
  const { eq, lt } = operationsFor(x, precision);
  if (kind === 'div') b.retryIf(anyLane(eq(y, like(y, precision, 0))));
  if (kind === 'sqrt') b.retryIf(anyLane(lt(x, like(x, precision, 0))));
  return boundsAfter(kind, precision, known);
}
