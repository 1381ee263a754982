/*
 * The exception flags, which WebAssembly does not report. They are sticky, so fast code need only notice an operation
 * that may raise one that is still clear, and leave that to the exact routines. It does so in one of two ways:
 *
 * - `bounded` code has only guards, which fail for anything but moderate numbers and a set inexact flag (bounds.ts).
 * - `inspected` code looks at each result, and asks a helper about the unusual ones (events.ts). It is slower, but no
 *   kind of number keeps it in software.
 */
import type { Builder } from '../front-end.ts';
import type { Register, StateLayout } from '../state.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { v128 } from '../wasm/simd.ts';
import { mem } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { boundsOf, liesOutside, requireBounds, withBounds } from './bounds.ts';
import { type Arithmetic, EVENT, eventIf, inspectorFor, isSignalling, leastNormal } from './events.ts';
import { bias, type Format } from './format.ts';
import { anyLane, asVector, both, either, hasNan, like, notEveryLane, operationsFor, type Precision } from './lanes.ts';

/** Offsets in the watch's state. A vector of singles is followed by one of doubles. */
const AT = {
  /** Bits of the exponent. None is set in the two least and the two greatest, once `step` has been added. */
  window: 0,
  step: 32,
  /** Zero while subnormal operands are of no interest. */
  leastNormal: 64,
  /** The same for scalars, as two i64s: what twice a subnormal's bits, less one, lies below. */
  subnormalLimit: 96,
  /** An i32: the events for which an instruction must run in software. */
  wanted: 112,
  isOff: 116,
  /** An f64. */
  detours: 120,
  end: 128,
};

const EXCEPTIONS = 0x3f;

/** The bits of `FlagWatch.obstacles`. */
const OBSTACLE = { mode: 1, nothingInexact: 2 };

const vectorOffset = ({ size }: Precision): number => (size === 4 ? 0 : 16);

function obstaclesOf(wanted: number): number {
  return (wanted & EVENT.anything ? OBSTACLE.mode : 0) | (wanted & EVENT.inexact ? OBSTACLE.nothingInexact : 0);
}

/** The methods that take a builder write checks, of which `mode` comes first. Values are scalars or whole vectors. */
export class FlagWatch {
  /** Not zero while the mode is one that WebAssembly lacks, or the inexact flag is kept and clear. */
  readonly obstacles: Register;
  readonly #start: number;

  constructor(layout: StateLayout) {
    this.obstacles = layout.register('i32');
    this.#start = layout.reserve(AT.end);
  }

  /** For a guest that cannot read the flags. They then stay as they are. `update` must follow. */
  turnOff(state: DataView): void {
    state.setUint8(this.#start + AT.isOff, 1);
  }

  isOn(state: DataView): boolean {
    return state.getUint8(this.#start + AT.isOff) === 0;
  }

  detours(state: DataView): number {
    return state.getFloat64(this.#start + AT.detours, true);
  }

  /** Accounts for an operation in software that raised no new flag. Returns the value of `obstacles`. */
  noteDetour(state: DataView): number {
    const obstacles = obstaclesOf(state.getInt32(this.#start + AT.wanted, true));
    if (!(obstacles & OBSTACLE.mode)) state.setFloat64(this.#start + AT.detours, this.detours(state) + 1, true);
    return obstacles;
  }

  /**
   * Sets the events that need software: the exceptions whose flags are clear, and any others. Returns the new value of
   * `obstacles`, which running code may have in a local.
   */
  update(state: DataView, events: number): number {
    const start = this.#start;
    const wanted = this.isOn(state) ? events : events & ~EXCEPTIONS;
    const obstacles = obstaclesOf(wanted);
    const isOpen = obstacles === 0;
    state.setInt32(this.obstacles.address, obstacles, true);
    if (wanted === state.getInt32(start + AT.wanted, true)) return obstacles;
    const seeksSubnormals = (wanted & EVENT.denormal) !== 0;
    state.setInt32(start + AT.wanted, wanted, true);
    for (let at = 0; at < 16; at += 4) {
      const isHigh = at % 8 !== 0;
      state.setInt32(start + AT.window + at, isOpen ? 0x7e00_0000 : 0, true);
      state.setInt32(start + AT.window + 16 + at, isOpen && isHigh ? 0x7fc0_0000 : 0, true);
      state.setInt32(start + AT.step + at, 2 << 23, true);
      state.setInt32(start + AT.step + 16 + at, isHigh ? 2 << 20 : 0, true);
      state.setInt32(start + AT.leastNormal + at, seeksSubnormals ? 1 << 23 : 0, true);
      state.setInt32(start + AT.leastNormal + 16 + at, seeksSubnormals && isHigh ? 1 << 20 : 0, true);
    }
    state.setBigUint64(start + AT.subnormalLimit, seeksSubnormals ? 0xff_ffffn : 0n, true);
    state.setBigUint64(start + AT.subnormalLimit + 8, seeksSubnormals ? 0x1f_ffff_ffff_ffffn : 0n, true);
    return obstacles;
  }

  /** Makes sure that fast code may run at all. */
  mode(b: Builder): void {
    const obstacles = b.get(this.obstacles);
    if (b.floatFlags === 'inspected') b.retryIf(i32.and(obstacles, OBSTACLE.mode));
    else if (obstacles.constant !== 0) {
      b.retryIf(obstacles);
      // It is zero already, but the instructions that follow can now see that, and need no check.
      b.set(this.obstacles, 0);
    }
  }

  /**
   * For code that keeps the flags. Finds every event, but for a subnormal operand of `inspected` code. Gives back
   * `holder`, which is the result or a vector that has it as its first lane.
   */
  arithmetic(
    b: Builder,
    kind: Arithmetic,
    precision: Precision,
    operands: Value[],
    result: Value,
    holder = result,
  ): Value {
    if (b.floatFlags === 'bounded')
      return withBounds(holder, precision, requireBounds(b, kind, precision, operands), result.type === 'v128');
    b.when(this.#isAtAnEnd(b, precision, result), () => {
      const wanted = this.#wanted(b);
      const isOpen = i32.eqz(i32.and(wanted, EVENT.inexact | EVENT.anything));
      const isPlain = result.type === 'v128' ? i32.const(0) : isPlainZero(kind, precision, operands, result);
      b.when(i32.eqz(i32.and(isOpen, isPlain)), () => {
        const vectors = [result, ...operands].map((value) => asVector(value, precision));
        b.retryIf(b.call(inspectorFor(kind, precision), wanted, ...vectors));
      });
    });
    return holder;
  }

  /** For x86's denormal flag. */
  operand(b: Builder, precision: Precision, value: Value): void {
    if (b.floatFlags === 'dropped' || boundsOf(value, precision)) return;
    const limitAt = this.#start + AT.subnormalLimit;
    if (value.type === 'f64') {
      const bits = i64.reinterpretF64(value);
      b.retryIf(i64.ltU(i64.add(i64.shl(bits, 1), -1), b.loadRaw(mem.i64, 0, limitAt + 8)));
    } else if (value.type === 'f32') {
      const bits = i32.reinterpretF32(value);
      b.retryIf(i32.ltU(i32.add(i32.shl(bits, 1), -1), b.loadRaw(mem.i32, 0, limitAt)));
    } else {
      const { abs, lt, ne } = precision.vector;
      const isTiny = lt(abs(value), this.#vector(b, AT.leastNormal, precision));
      b.retryIf(anyLane(v128.and(isTiny, ne(value, v128.const(0n)))));
    }
  }

  /** For an operation that is invalid for a signalling NaN, and if `signals` for a quiet one too. */
  nans(b: Builder, precision: Precision, operands: readonly Value[], signals: boolean): void {
    const { sub } = operationsFor(operands[0], precision);
    if (b.floatFlags === 'bounded')
      for (const operand of operands) if (!boundsOf(operand, precision)) b.retryIf(hasNan(operand, precision));
    if (b.floatFlags !== 'inspected') return;
    const probe = operands.reduce((one, other) => sub(one, other));
    b.when(hasNan(probe, precision), () => {
      const vectors = operands.map((operand) => asVector(operand, precision));
      const invalid = vectors.map((one) => (signals ? precision.vector.ne(one, one) : isSignalling(precision, one)));
      b.retryIf(i32.and(eventIf(invalid.reduce(either), EVENT.invalid), this.#wanted(b)));
    });
  }

  /** For rounding `value` to the whole number `integral`. */
  rounding(b: Builder, precision: Precision, value: Value, integral: Value): void {
    const { lt, gt } = operationsFor(value, precision);
    this.#inexactIf(b, either(lt(value, integral), gt(value, integral)));
  }

  /** For truncating `value` to an integer of that many bits. */
  range(b: Builder, precision: Precision, value: Value, bits: number, isUnsigned: boolean): void {
    const { abs, lt, gt } = operationsFor(value, precision);
    const fits = isUnsigned
      ? both(gt(value, like(value, precision, -1)), lt(value, like(value, precision, 2 ** bits)))
      : lt(abs(value), like(value, precision, 2 ** (bits - 1)));
    if (b.floatFlags === 'bounded') b.retryIf(notEveryLane(fits));
    if (b.floatFlags === 'inspected')
      b.when(notEveryLane(fits), () => b.retryIf(i32.and(this.#wanted(b), EVENT.invalid)));
  }

  /** For a `result` that was an integer. */
  fromInteger(b: Builder, precision: Precision, result: Value): void {
    const { abs, ge } = operationsFor(result, precision);
    this.#inexactIf(b, ge(abs(result), like(result, precision, 2 ** precision.format.precision)));
  }

  /** For rounding `value` to a narrower format. `rounded` is the result, made wide again. */
  narrowing(b: Builder, precision: Precision, value: Value, rounded: Value, format: Format): void {
    if (b.floatFlags === 'bounded') b.retryIf(liesOutside(value, precision, 1 - bias(format), bias(format)));
    if (b.floatFlags !== 'inspected') return;
    const { abs, lt, gt, le, ge } = operationsFor(value, precision);
    const isTiny = le(abs(value), like(value, precision, leastNormal(format)));
    const isHuge = ge(abs(value), like(value, precision, 2 ** bias(format)));
    const wanted = this.#wanted(b);
    b.when(i32.or(anyLane(either(isTiny, isHuge)), i32.and(wanted, EVENT.inexact)), () => {
      const isChanged = either(lt(value, rounded), gt(value, rounded));
      const isInfinite = ge(abs(rounded), like(value, precision, 2 ** (bias(format) + 1)));
      const atEnds = i32.or(
        eventIf(both(isChanged, isTiny), EVENT.underflow),
        eventIf(both(isChanged, isInfinite), EVENT.overflow),
      );
      b.retryIf(i32.and(i32.or(eventIf(isChanged, EVENT.inexact), atEnds), wanted));
    });
  }

  #inexactIf(b: Builder, outcome: Value): void {
    if (b.floatFlags === 'inspected')
      b.when(i32.and(this.#wanted(b), EVENT.inexact), () => b.retryIf(anyLane(outcome)));
  }

  #isAtAnEnd(b: Builder, precision: Precision, result: Value): Value {
    if (result.type === 'v128') {
      const stepped = precision.bits.add(result, this.#vector(b, AT.step, precision));
      return i32.eqz(precision.bits.allTrue(v128.and(stepped, this.#vector(b, AT.window, precision))));
    }
    const isSingle = result.type === 'f32';
    const high = isSingle ? i32.reinterpretF32(result) : i32.wrapI64(i64.shrU(i64.reinterpretF64(result), 32));
    const window = b.loadRaw(mem.i32, 0, this.#start + AT.window + vectorOffset(precision) + 4);
    return i32.eqz(i32.and(i32.add(high, 2 << (isSingle ? 23 : 20)), window));
  }

  #vector(b: Builder, at: number, precision: Precision): Value {
    return b.loadRaw(mem.v128, 0, this.#start + at + vectorOffset(precision));
  }

  #wanted(b: Builder): Value {
    return b.loadRaw(mem.i32, 0, this.#start + AT.wanted);
  }
}

/** Zeros are too common for a call. This finds those that are exact. */
function isPlainZero(kind: Arithmetic, { scalar }: Precision, [x, y]: readonly Value[], result: Value): Value {
  const isZero = (value: Value): Value => scalar.eq(value, 0);
  if (kind === 'div') return i32.and(isZero(result), isZero(x));
  return kind === 'mul' || kind === 'fused' ? i32.and(isZero(result), i32.or(isZero(x), isZero(y))) : isZero(result);
}
