// Singles and doubles, so that one description of an instruction serves both.
import type { Builder } from '../../front-end.ts';
import { type FloatOperations, f32, f64 } from '../../wasm/scalar.ts';
import { f32x4, f64x2 } from '../../wasm/simd.ts';
import { mem, type Storage } from '../../wasm/storage.ts';
import { annotate, type Binary, type Value } from '../../wasm/value.ts';
import type { Operand } from '../decoder/instruction.ts';
import { addressOf } from '../operands.ts';
import { readVector } from './operands.ts';

export interface Precision {
  readonly size: number;
  readonly scalar: FloatOperations;
  readonly vector: typeof f32x4 | typeof f64x2;
  readonly storage: Storage;
}

export const SINGLES: Precision = { size: 4, scalar: f32, vector: f32x4, storage: mem.f32 };
export const DOUBLES: Precision = { size: 8, scalar: f64, vector: f64x2, storage: mem.f64 };

/** Noted on a vector whose low lane was just replaced, so that a chain of scalar operations never builds it. */
class LowLane {
  readonly low: Value;
  readonly rest: Value;

  constructor(low: Value, rest: Value) {
    this.low = low;
    this.rest = rest;
  }
}

function notedLane({ note }: Value, precision: Precision): LowLane | undefined {
  return note instanceof LowLane && note.low.type === precision.storage.type ? note : undefined;
}

export function lowLane(vector: Value, precision: Precision): Value {
  return notedLane(vector, precision)?.low ?? precision.vector.extractLane(vector, 0);
}

export function withLowLane(vector: Value, precision: Precision, low: Value): Value {
  const rest = notedLane(vector, precision)?.rest ?? vector;
  return annotate(precision.vector.replaceLane(rest, 0, low), new LowLane(low, rest));
}

/** Noted on a scalar that a vector has in every lane. */
class Repeated {
  readonly vector: Value;

  constructor(vector: Value) {
    this.vector = vector;
  }
}

/** Applies an operation on vectors to two scalars. */
export function inEveryLane({ vector }: Precision, operation: Binary, x: Value, y: Value): Value {
  const repeat = (scalar: Value): Value =>
    scalar.note instanceof Repeated ? scalar.note.vector : vector.splat(scalar);
  const result = operation(repeat(x), repeat(y));
  return annotate(vector.extractLane(result, 0), new Repeated(result));
}

export function readScalar(b: Builder, operand: Operand, precision: Precision): Value {
  if (operand.kind === 'memory') return b.load(precision.storage, addressOf(b, operand));
  return lowLane(readVector(b, operand), precision);
}
