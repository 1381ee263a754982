// Scalar singles and doubles, which lie in the low lane of a vector.
import type { Precision } from '../../float/lanes.ts';
import type { Builder } from '../../front-end.ts';
import { annotate, type Binary, type Value } from '../../wasm/value.ts';
import type { Operand } from '../decoder/instruction.ts';
import { addressOf } from '../operands.ts';
import { readVector } from './operands.ts';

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
