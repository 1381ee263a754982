// What an operation on vectors may have raised, found from its operands and its result. An answer may name too much,
// which costs time, but never too little.
import { type Code, defineHelper, type Helper } from '../wasm/code.ts';
import { i32 } from '../wasm/scalar.ts';
import { v128 } from '../wasm/simd.ts';
import { select, type Value } from '../wasm/value.ts';
import { errorOfProduct, errorOfSum } from './errors.ts';
import { bias, type Format } from './format.ts';
import { anyLane, type Precision } from './lanes.ts';

/** The exceptions, in x86's order, and three more reasons to compute in software. */
export const EVENT = {
  invalid: 1,
  denormal: 2,
  zeroDivide: 4,
  overflow: 8,
  underflow: 0x10,
  inexact: 0x20,
  nan: 0x40,
  twoNans: 0x80,
  anything: 0x100,
};

/** `fused` is x × y + z, and `sqrt` is of x. */
export type Arithmetic = 'add' | 'sub' | 'mul' | 'div' | 'sqrt' | 'fused';

export const leastNormal = (format: Format): number => 2 ** (1 - bias(format));

/** The event, if any lane of the mask is set. */
export function eventIf(mask: Value, event: number): Value {
  return select(anyLane(mask), i32.const(event), 0);
}

export function isSignalling({ vector, bits, format }: Precision, x: Value): Value {
  const isQuiet = bits.ltS(bits.shl(x, format.exponentBits + 1), v128.const(0n));
  return v128.andnot(vector.ne(x, x), isQuiet);
}

const all = (...masks: Value[]): Value => masks.reduce((one, other) => v128.and(one, other));
const some = (...masks: Value[]): Value => masks.reduce((one, other) => v128.or(one, other));

/** One operation. Each method gives a mask, or events. */
class Inspection {
  readonly #kind: Arithmetic;
  readonly #precision: Precision;
  readonly #floats: Precision['vector'];
  readonly #operands: readonly Value[];
  readonly #result: Value;
  readonly #zero = v128.const(0n);

  constructor(kind: Arithmetic, precision: Precision, operands: readonly Value[], result: Value) {
    this.#kind = kind;
    this.#precision = precision;
    this.#floats = precision.vector;
    this.#operands = operands;
    this.#result = result;
  }

  ofNans(): Value {
    const nans = this.#operands.map((operand) => this.#floats.ne(operand, operand));
    const isNew = v128.andnot(this.#floats.ne(this.#result, this.#result), some(...nans));
    const signals = this.#operands.map((operand) => isSignalling(this.#precision, operand));
    const invalid = i32.or(EVENT.nan, eventIf(some(isNew, ...signals), EVENT.invalid));
    return nans.length === 2 ? i32.or(invalid, eventIf(all(...nans), EVENT.twoNans)) : invalid;
  }

  ofInfinities(): Value {
    const isNew = v128.andnot(all(...this.#operands.map((one) => this.#isFinite(one))), this.#isFinite(this.#result));
    const overflow = EVENT.overflow | EVENT.inexact;
    // A NaN that comes of finite operands is no overflow.
    const infinite = all(isNew, this.#floats.eq(this.#result, this.#result));
    if (this.#kind !== 'div') return eventIf(infinite, overflow);
    const divisor = this.#isNonzero(this.#operands[1]);
    return i32.or(eventIf(all(infinite, divisor), overflow), eventIf(v128.andnot(infinite, divisor), EVENT.zeroDivide));
  }

  /** A result of just the least normal number may have been tiny before it was rounded. */
  isTiny(): Value {
    return this.#isWithin(this.#result, leastNormal(this.#precision.format));
  }

  ofTinyResults(): Value {
    const [x, y] = this.#operands;
    const mayRound = this.#kind === 'div' ? all(this.#isNonzero(x), this.#isFinite(y)) : this.#hasSmallProduct(x, y);
    return eventIf(all(this.isTiny(), mayRound), EVENT.underflow | EVENT.inexact);
  }

  ofRounding(): Value {
    const finite = [...this.#operands, this.#result].map((one) => this.#isFinite(one));
    return eventIf(all(this.#mayBeInexact(), ...finite), EVENT.inexact);
  }

  #mayBeInexact(): Value {
    const [x, y, z] = this.#operands;
    const result = this.#result;
    const { neg, mul, add, ne } = this.#floats;
    const sumRounds = (a: Value, b: Value): Value => this.#isNonzero(errorOfSum(this.#precision, a, b, add(a, b)));
    const productRounds = (a: Value, b: Value): Value =>
      some(this.#isNonzero(errorOfProduct(this.#precision, a, b, mul(a, b))), this.#hasSmallProduct(a, b));
    if (this.#kind === 'add' || this.#kind === 'sub') return sumRounds(x, this.#kind === 'add' ? y : neg(y));
    if (this.#kind === 'mul') return productRounds(x, y);
    if (this.#kind === 'fused') return some(productRounds(x, y), sumRounds(mul(x, y), z));
    const factor = this.#kind === 'div' ? y : result;
    return some(ne(mul(result, factor), x), productRounds(result, factor));
  }

  /** Whether the exact product may have bits below the least subnormal number. */
  #hasSmallProduct(x: Value, y: Value): Value {
    const { format } = this.#precision;
    const isSmall = this.#isWithin(this.#floats.mul(x, y), leastNormal(format) * 2 ** (format.precision + 2));
    return all(isSmall, this.#isNonzero(x), this.#isNonzero(y));
  }

  #isWithin(value: Value, limit: number): Value {
    return this.#floats.le(this.#floats.abs(value), this.#floats.splat(limit));
  }

  #isFinite(value: Value): Value {
    return this.#floats.eq(this.#floats.sub(value, value), this.#zero);
  }

  #isNonzero(value: Value): Value {
    return this.#floats.ne(value, this.#zero);
  }
}

function inspect(code: Code, kind: Arithmetic, precision: Precision, [wanted, result, ...operands]: Value[]): Value {
  const inspection = new Inspection(kind, precision, operands, result);
  const { ne, sub } = precision.vector;
  const events = code.variable(i32.const(EVENT.anything));
  const add = (condition: Value, find: () => Value): void =>
    code.when(condition, () => code.assign(events, i32.or(code.current(events), find())));
  add(anyLane(ne(result, result)), () => inspection.ofNans());
  add(anyLane(ne(sub(result, result), v128.const(0n))), () => inspection.ofInfinities());
  // A tiny sum is exact, and no root is tiny.
  if (kind === 'mul' || kind === 'div' || kind === 'fused')
    add(anyLane(inspection.isTiny()), () => inspection.ofTinyResults());
  add(i32.and(wanted, EVENT.inexact), () => inspection.ofRounding());
  return i32.and(code.current(events), wanted);
}

const inspectors = new Map<string, Helper>();

/** It takes the events that are wanted, the result and the operands, and gives those that may have happened. */
export function inspectorFor(kind: Arithmetic, precision: Precision): Helper {
  const key = `${kind} ${precision.size}`;
  const vectors = Array<'v128'>(kind === 'sqrt' ? 2 : kind === 'fused' ? 4 : 3).fill('v128');
  const helper =
    inspectors.get(key) ??
    defineHelper(['i32', ...vectors], 'i32', (code, ...parameters) => inspect(code, kind, precision, parameters));
  inspectors.set(key, helper);
  return helper;
}
