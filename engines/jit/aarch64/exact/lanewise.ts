/* The bridge from translated code to the exact routines, which compute a vector lane by lane in JavaScript. */
import type { Rounding } from '../../float/round.ts';
import type { Builder, HostFunction } from '../../front-end.ts';
import { fieldAt } from '../../register-fields.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { layout } from '../state.ts';
import { ARITHMETIC } from './arithmetic.ts';
import { CONVERSIONS } from './conversions.ts';
import { readControl, recordFlags, WATCH } from './environment.ts';
import { ESTIMATES } from './estimates.ts';
import { FLUSH_HALVES, FloatUnit, type LaneOperation, ROUNDINGS } from './float-unit.ts';
import { INTEGERS } from './integers.ts';

const OPERATIONS = { ...ARITHMETIC, ...CONVERSIONS, ...ESTIMATES, ...INTEGERS };
const NAMES = Object.keys(OPERATIONS);
const ROUTINES: readonly LaneOperation[] = Object.values(OPERATIONS);

export type ExactOperation = keyof typeof OPERATIONS;

interface ExactOptions {
  /** The same as the operands' if absent. */
  readonly resultSize?: number;
  readonly rounding?: Rounding;
  readonly scale?: number;
}

/** Three operands. The result replaces the first. */
const VECTORS = layout.reserve(48);
const FIELDS = [0, 16, 32].map((offset) => fieldAt(VECTORS + offset, 16));

const compute: HostFunction = ({ state }, request) => {
  const bits = 8 << ((request >> 6) & 3);
  const resultBits = 8 << ((request >> 8) & 3);
  const rounding = ROUNDINGS[((request >> 15) & 7) - 1];
  const routine = ROUTINES[request & 63];
  // A change of precision never flushes a half.
  const control = readControl(state) & (routine === CONVERSIONS.convert ? ~FLUSH_HALVES : -1);
  const unit = new FloatUnit(control, { bits, resultBits, rounding, scale: request >> 18 });
  const vectors = FIELDS.map((field) => field.get(state));
  let result = 0n;
  for (let lane = 0; lane < ((request >> 10) & 31); lane++) {
    const [a, b, c] = vectors.map((vector) => BigInt.asUintN(bits, vector >> BigInt(lane * bits)));
    result |= BigInt.asUintN(resultBits, routine(unit, a, b, c)) << BigInt(lane * resultBits);
  }
  FIELDS[0].set(state, result);
  return recordFlags(state, unit.flags);
};

/** Applies `operation` to the first `count` lanes of the operands. The result's other lanes are zero. */
export function computeExactly(
  { builder, size, count }: { builder: Builder; size: number; count: number },
  operation: ExactOperation,
  operands: readonly Value[],
  { resultSize = size, rounding, scale = 0 }: ExactOptions = {},
): Value {
  for (const [index, operand] of operands.entries()) builder.storeRaw(mem.v128, 0, operand, VECTORS + 16 * index);
  const mode = rounding ? ROUNDINGS.indexOf(rounding) + 1 : 0;
  const shape = (size << 6) | (resultSize << 8) | (count << 10) | (mode << 15) | (scale << 18);
  builder.set(WATCH.obstacles, builder.callHost(compute, NAMES.indexOf(operation) | shape));
  return builder.loadRaw(mem.v128, 0, VECTORS);
}
