// SSE's floating point in software, with every mode and flag. Careful translations call it for the cases in which
// WebAssembly's own arithmetic might differ.
import { fromInteger } from '../../float/exact.ts';
import { DOUBLE, type Exact, type Float, type Format, isNan, pack, SINGLE, unpack, zero } from '../../float/format.ts';
import { round } from '../../float/round.ts';
import type { Builder, Host } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { notVoid, type Value } from '../../wasm/value.ts';
import { Arithmetic, flagsOfOrder, ROUNDINGS, UNMASKED_EXCEPTION } from '../ieee.ts';
import { EXCEPTION, SCRATCH } from '../state.ts';
import { MXCSR, MXCSR_BITS, setMxcsr, WATCH } from './state.ts';

const [FIRST, SECOND, RESULT] = [SCRATCH, SCRATCH + 16, SCRATCH + 32];
/** What `compute` returns in place of `WATCH.obstacles`, for an unmasked exception. */
const TRAPPED = -1;

function formatOf(size: number): Format {
  return size === 4 ? SINGLE : DOUBLE;
}

class SseArithmetic extends Arithmetic {
  readonly #mxcsr: number;
  readonly immediate: number;

  constructor(mxcsr: number, resultSize: number, immediate: number) {
    super(formatOf(resultSize), ROUNDINGS[(mxcsr >> 13) & 3], mxcsr >> 7);
    this.#mxcsr = mxcsr;
    this.immediate = immediate;
  }

  input(bits: bigint, size: number): Float {
    const value = unpack(bits, formatOf(size));
    return value.kind === 'subnormal' && this.#mxcsr & MXCSR_BITS.denormalsAreZero ? zero(value.negative) : value;
  }

  protected override chooseNan(x: Float, y: Float): Float {
    return isNan(x) ? x : y;
  }

  override round(exact: Exact): Float {
    if (!(this.#mxcsr & MXCSR_BITS.flushToZero && round(exact, this.format, this.rounding).tinyAfter))
      return super.round(exact);
    this.flags |= EXCEPTION.underflow | EXCEPTION.precision;
    return zero(exact.negative);
  }
}

/** For each predicate of `cmpps`, a bit for less, equal, greater and unordered. The next four are their opposites. */
const PREDICATES = [0b0010, 0b0001, 0b0011, 0b1000];

function satisfies(unit: SseArithmetic, x: Float, y: Float): boolean {
  const predicate = unit.immediate & 3;
  const order = unit.order(x, y, predicate === 1 || predicate === 2) ?? 2;
  return ((PREDICATES[predicate] >> (order + 1)) & 1) !== ((unit.immediate >> 2) & 1);
}

function roundToIntegral(unit: SseArithmetic, y: Float): Float {
  const { immediate, flags } = unit;
  const result = unit.toIntegral(y, immediate & 4 ? unit.rounding : ROUNDINGS[immediate & 3]);
  if (immediate & 8) unit.flags &= flags | ~EXCEPTION.precision;
  return result;
}

/** `size` is that of the result, and `bits` is the second operand as it stands. */
type Lane = (unit: SseArithmetic, x: Float, y: Float, size: number, bits: bigint) => Float | bigint;

const LANES = {
  add: (unit, x, y) => unit.add(x, y),
  sub: (unit, x, y) => unit.subtract(x, y),
  mul: (unit, x, y) => unit.multiply(x, y),
  div: (unit, x, y) => unit.divide(x, y),
  sqrt: (unit, _, y) => unit.squareRoot(y),
  min: (unit, x, y) => (unit.order(x, y, true) === -1 ? x : y),
  max: (unit, x, y) => (unit.order(x, y, true) === 1 ? x : y),
  compare: (unit, x, y) => (satisfies(unit, x, y) ? -1n : 0n),
  /** The immediate says whether a quiet NaN is invalid. */
  compareToFlags: (unit, x, y) => BigInt(flagsOfOrder(unit.order(x, y, unit.immediate !== 0))),
  round: (unit, _, y) => roundToIntegral(unit, y),
  convert: (unit, _, y) => unit.convert(y),
  toInteger: (unit, _, y, size) => unit.toInteger(y, size, unit.rounding),
  truncate: (unit, _, y, size) => unit.toInteger(y, size, 'zero'),
  fromInteger: (unit, _x, _y, _size, bits) => unit.round(fromInteger(bits)),
} satisfies Record<string, Lane>;

export type Operation = keyof typeof LANES;
const OPERATIONS = Object.keys(LANES);
const NUMBERED: readonly Lane[] = Object.values(LANES);

export interface Request {
  readonly operation: Operation;
  /** The rest of the result is zero. */
  readonly lanes: number;
  /** Of each operand's lanes, and of the result's: 4 or 8. */
  readonly size: number;
  readonly resultSize?: number;
  readonly immediate?: number;
}

function readLane(state: DataView, address: number, size: number): bigint {
  return size === 4 ? BigInt(state.getInt32(address, true)) : state.getBigInt64(address, true);
}

function compute({ state }: Host, request: number): number {
  const [size, resultSize, lanes] = [request & 15, (request >> 4) & 15, (request >> 8) & 15];
  const operate = NUMBERED[request >> 20];
  const mxcsr = state.getUint32(MXCSR, true);
  const unit = new SseArithmetic(mxcsr, resultSize, (request >> 12) & 0xff);
  for (let at = 0; at < 16; at += 4) state.setUint32(RESULT + at, 0);
  for (let lane = 0; lane < lanes; lane++) {
    const [first, second] = [readLane(state, FIRST + lane * size, size), readLane(state, SECOND + lane * size, size)];
    const [x, y] = [
      unit.input(BigInt.asUintN(8 * size, first), size),
      unit.input(BigInt.asUintN(8 * size, second), size),
    ];
    const result = operate(unit, x, y, resultSize, second);
    const bits = typeof result === 'bigint' ? result : pack(result, unit.format);
    if (resultSize === 4) state.setUint32(RESULT + 4 * lane, Number(BigInt.asUintN(32, bits)), true);
    else state.setBigUint64(RESULT + 8 * lane, bits, true);
  }
  if (unit.flags & unit.unmasked) return TRAPPED;
  return WATCH.isOn(state) && unit.flags & ~mxcsr ? setMxcsr(state, mxcsr | unit.flags) : WATCH.noteDetour(state);
}

/** Gives a vector. `x` and `y` may be scalars, and an operation of one operand takes `y`. It changes MXCSR at once. */
export function exactly(b: Builder, request: Request, x: Value, y: Value): Value {
  const { operation, lanes, size, resultSize = size, immediate = 0 } = request;
  b.storeRaw(mem[notVoid(x.type)], FIRST, x);
  b.storeRaw(mem[notVoid(y.type)], SECOND, y);
  const packed = size | (resultSize << 4) | (lanes << 8) | (immediate << 12) | (OPERATIONS.indexOf(operation) << 20);
  const answer = b.callHost(compute, packed);
  b.failIf(i32.eq(answer, TRAPPED), UNMASKED_EXCEPTION);
  b.set(WATCH.obstacles, answer);
  return b.loadRaw(mem.v128, RESULT);
}
