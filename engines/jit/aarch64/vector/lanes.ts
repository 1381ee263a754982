/* Moving lanes within and between vectors. A lane of `size` has `1 << size` bytes, and as a scalar is an i32 or i64. */
import { f32x4, f64x2, i8x16, i16x8, i32x4, i64x2, v128 } from '../../wasm/simd.ts';
import { annotate, type Operand, type Value } from '../../wasm/value.ts';

export const LANE_TYPES = [i8x16, i16x8, i32x4, i64x2] as const;

const EXTRACTIONS = [i8x16.extractLaneU, i16x8.extractLaneU, i32x4.extractLane, i64x2.extractLane];
const ZERO_BYTES = new Uint8Array(16);

export function zeroVector(): Value {
  return v128.const(ZERO_BYTES);
}

/** Every lane holds the low bits of `value`. */
export function repeated(value: bigint, size: number): Value {
  const bytes = new Uint8Array(16);
  const view = new DataView(bytes.buffer);
  view.setBigUint64(0, value, true);
  for (let filled = 1 << size; filled < 16; filled *= 2) bytes.copyWithin(filled, 0, filled);
  return v128.const(bytes);
}

export function extractLane(vector: Value, size: number, lane: number): Value {
  return EXTRACTIONS[size](lowBytesOf(vector, (lane + 1) << size), lane);
}

export function replaceLane(vector: Value, size: number, lane: number, value: Operand): Value {
  return LANE_TYPES[size].replaceLane(vector, lane, value);
}

export function fromScalar(value: Value, size: number): Value {
  return replaceLane(zeroVector(), size, 0, value);
}

class Cleared {
  readonly source: Value;
  readonly bytes: number;

  constructor(source: Value, bytes: number) {
    this.source = source;
    this.bytes = bytes;
  }
}

/** Zeroes all but the low `bytes` bytes, as every write to a register does. */
export function keepLow(source: Value, bytes: number): Value {
  if (bytes === 16) return source;
  if (bytes < 4) return fromScalar(extractLane(source, bytes - 1, 0), bytes - 1);
  // As a float, the lane stays in the host's vector registers.
  const type = bytes === 4 ? f32x4 : f64x2;
  return annotate(type.replaceLane(zeroVector(), 0, type.extractLane(source, 0)), new Cleared(source, bytes));
}

/** A vector with the same low `bytes` bytes. It skips a `keepLow`, which then costs nothing if it has no other use. */
export function lowBytesOf(vector: Value, bytes: number): Value {
  const { note } = vector;
  return note instanceof Cleared && note.bytes >= bytes ? note.source : vector;
}

/** Lane `n` of the result is lane `pick(n)` of the sources, counted through all of them. */
export function gather(sources: readonly Value[], size: number, pick: (lane: number) => number): Value {
  const bytes: number[] = [];
  for (let byte = 0; byte < 16; byte++) bytes.push((pick(byte >> size) << size) + (byte % (1 << size)));
  const fromPair = (first: number): Value =>
    i8x16.shuffle(
      sources[first],
      sources[first + 1] ?? sources[first],
      bytes.map((byte) => byte % 32),
    );
  if (sources.length <= 2) return fromPair(0);
  return i8x16.shuffle(
    fromPair(0),
    fromPair(2),
    bytes.map((byte, index) => (byte < 32 ? index : 16 + index)),
  );
}

/** The low halves of two vectors, as one. */
export function joinHalves(low: Value, high: Value): Value {
  return gather([low, high], 3, (lane) => 2 * lane);
}

export function highHalf(vector: Value): Value {
  return gather([vector], 3, () => 1);
}
