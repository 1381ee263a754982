// Singles and doubles in WebAssembly, as scalars or as vectors.
import { type FloatOperations, f32, f64, i32 } from '../wasm/scalar.ts';
import { f32x4, f64x2, i32x4, i64x2, v128 } from '../wasm/simd.ts';
import { mem, type Storage } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { DOUBLE, type Format, SINGLE } from './format.ts';

export interface Precision {
  readonly size: number;
  readonly format: Format;
  readonly scalar: FloatOperations;
  readonly vector: typeof f32x4 | typeof f64x2;
  /** The same lanes as integers. */
  readonly bits: typeof i32x4 | typeof i64x2;
  readonly storage: Storage;
}

export const SINGLES: Precision = {
  size: 4,
  format: SINGLE,
  scalar: f32,
  vector: f32x4,
  bits: i32x4,
  storage: mem.f32,
};
export const DOUBLES: Precision = {
  size: 8,
  format: DOUBLE,
  scalar: f64,
  vector: f64x2,
  bits: i64x2,
  storage: mem.f64,
};

/** The operations that suit a value, be it a scalar or a vector. */
export function operationsFor(value: Value, precision: Precision): Precision['scalar' | 'vector'] {
  return value.type === 'v128' ? precision.vector : precision.scalar;
}

/** A scalar goes into every lane. */
export function asVector(value: Value, { vector }: Precision): Value {
  return value.type === 'v128' ? value : vector.splat(value);
}

/** A number, to go with `value`. */
export function like(value: Value, precision: Precision, number: number): Value {
  return value.type === 'v128' ? precision.vector.splat(number) : precision.scalar.const(number);
}

/** Of what a comparison gave, for scalars or vectors. */
export function anyLane(outcome: Value): Value {
  return outcome.type === 'v128' ? i32x4.bitmask(outcome) : outcome;
}

export function notEveryLane(outcome: Value): Value {
  return outcome.type === 'v128' ? i32.ne(i32x4.bitmask(outcome), 15) : i32.eqz(outcome);
}

export function both(one: Value, other: Value): Value {
  return (one.type === 'v128' ? v128 : i32).and(one, other);
}

export function either(one: Value, other: Value): Value {
  return (one.type === 'v128' ? v128 : i32).or(one, other);
}

/** The vector, for a scalar that is its first lane. */
export function holderOf(value: Value): Value {
  return value.type !== 'v128' && value.form === 'lane' && value.immediate === 0 ? (value.a ?? value) : value;
}

/** For scalars V8 makes one branch of this, and two of `ne`. */
export function hasNan(value: Value, precision: Precision): Value {
  if (value.type === 'v128') return anyLane(precision.vector.ne(value, value));
  return i32.eqz(precision.scalar.ge(value, value));
}
