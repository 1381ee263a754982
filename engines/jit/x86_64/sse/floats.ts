// Floating-point arithmetic and comparison.
import { DOUBLES, operationsFor, type Precision, SINGLES } from '../../float/lanes.ts';
import { summarizingFloats } from '../../float/summaries.ts';
import type { Builder } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { f32x4, i32x4, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import type { Instruction } from '../decoder/instruction.ts';
import { type ExplicitFlags, setFlags, unpackFlags } from '../flags.ts';
import type { Semantics } from '../operands.ts';
import { layout } from '../state.ts';
import { exactly } from './exact.ts';
import { usesSoftware, watchComparison, watched, withX86Nans } from './guards.ts';
import { HOST_HAS_X86_NANS } from './host-nans.ts';
import {
  blendLanes,
  combining,
  immediateOf,
  mapping,
  pickLanes,
  readVector,
  type Translate,
  writeVector,
  zeros,
} from './operands.ts';
import { inEveryLane, lowLane, readScalar, withLowLane } from './precision.ts';
import { WATCH } from './state.ts';

/** An operation on two scalars or two vectors, in MXCSR's default mode. */
type Fast = (b: Builder, precision: Precision, x: Value, y: Value, immediate: number) => Value;

function arithmetic(name: 'add' | 'sub' | 'mul' | 'div'): Fast {
  return (b, precision, x, y) => {
    // Of two NaNs x86 gives the first. V8 may exchange the operands of a sum or product, unless they are vectors.
    const mayExchange = (name === 'add' || name === 'mul') && x.type !== 'v128' && x !== y && HOST_HAS_X86_NANS;
    if (mayExchange && b.floatFlags === 'dropped') return inEveryLane(precision, precision.vector[name], x, y);
    return watched(b, name, precision, [x, y], operationsFor(x, precision)[name](x, y));
  };
}

type OnVectors = (vector: Precision['vector'], x: Value, y: Value, immediate: number) => Value;

/** For comparisons that WebAssembly has only on vectors. `signals` says whether a quiet NaN is invalid. */
function comparing(operation: OnVectors, signals: (immediate: number) => boolean = () => true): Fast {
  return (b, precision, x, y, immediate) => {
    const { vector } = precision;
    watchComparison(b, precision, x, y, signals(immediate));
    if (x.type === 'v128') return operation(vector, x, y, immediate);
    return vector.extractLane(operation(vector, vector.splat(x), vector.splat(y), immediate), 0);
  };
}

const comparison: OnVectors = ({ eq, lt, le, ne }, x, y, immediate) => {
  const mask = (immediate & 3) === 3 ? v128.or(ne(x, x), ne(y, y)) : [eq, lt, le][immediate & 3](x, y);
  return immediate & 4 ? v128.not(mask) : mask;
};

const INTEGRAL = ['nearest', 'floor', 'ceil', 'trunc'] as const;

const round: Fast = (b, precision, _, y, immediate) => {
  const result = operationsFor(y, precision)[INTEGRAL[immediate & 4 ? 0 : immediate & 3]](y);
  WATCH.nans(b, precision, [y], false);
  if (!(immediate & 8)) WATCH.rounding(b, precision, y, result);
  return withX86Nans(b, precision, result);
};

const NAMES = ['add', 'sub', 'mul', 'div', 'min', 'max', 'compare', 'sqrt', 'round'] as const;
type Name = (typeof NAMES)[number];

const FAST: Readonly<Record<Name, Fast>> = {
  add: arithmetic('add'),
  sub: arithmetic('sub'),
  mul: arithmetic('mul'),
  div: arithmetic('div'),
  // These give their first operand for a NaN or a tie, where x86 gives its second.
  min: comparing(({ pmin }, x, y) => pmin(y, x)),
  max: comparing(({ pmax }, x, y) => pmax(y, x)),
  compare: comparing(comparison, (immediate) => (immediate & 3) % 3 !== 0),
  sqrt: (b, precision, _, y) => watched(b, 'sqrt', precision, [y], operationsFor(y, precision).sqrt(y)),
  round,
};

function operate(b: Builder, operation: Name, precision: Precision, x: Value, y: Value, immediate = 0): Value {
  if (!usesSoftware(b)) return FAST[operation](b, precision, x, y, immediate);
  const { size, vector } = precision;
  if (x.type === 'v128') return exactly(b, { operation, size, immediate, lanes: 16 / size }, x, y);
  return vector.extractLane(exactly(b, { operation, size, immediate, lanes: 1 }, x, y), 0);
}

function optionalImmediate(instruction: Instruction): number {
  return instruction.operands.length > 2 ? immediateOf(instruction) : 0;
}

function packed(operation: Name, precision: Precision): Translate {
  return combining((x, y, instruction, b) => operate(b, operation, precision, x, y, optionalImmediate(instruction)));
}

function scalar(operation: Name, precision: Precision): Translate {
  return (b, instruction) => {
    const [target, source] = instruction.operands;
    const [old, y] = [readVector(b, target), readScalar(b, source, precision)];
    const result = operate(b, operation, precision, lowLane(old, precision), y, optionalImmediate(instruction));
    writeVector(b, target, withLowLane(old, precision, result));
  };
}

function flagsOfComparing({ scalar: { ge, gt, lt, ne } }: Precision, x: Value, y: Value): ExplicitFlags {
  return {
    carry: i32.eqz(ge(x, y)),
    zero: i32.eqz(i32.or(lt(x, y), gt(x, y))),
    parity: x === y ? ne(x, x) : i32.or(ne(x, x), ne(y, y)),
    belowOrEqual: i32.eqz(gt(x, y)),
  };
}

const summarizeComparison = summarizingFloats(layout, (to, precision, x, y) =>
  setFlags(to, flagsOfComparing(precision, x, y)),
);

function compareToFlags(precision: Precision, signalling: boolean): Translate {
  return (b, { operands }) => {
    const [x, y] = [readScalar(b, operands[0], precision), readScalar(b, operands[1], precision)];
    if (usesSoftware(b)) {
      const request = {
        operation: 'compareToFlags',
        size: precision.size,
        lanes: 1,
        immediate: Number(signalling),
      } as const;
      setFlags(b, unpackFlags(i32x4.extractLane(exactly(b, request, x, y), 0)));
      return;
    }
    watchComparison(b, precision, x, y, signalling);
    setFlags(b, flagsOfComparing(precision, x, y));
    summarizeComparison(b, x, y);
  };
}

function horizontal(operation: Name, precision: Precision): Translate {
  return combining((x, y, _, b) => {
    const [even, odd] = [0, 1].map((offset) => pickLanes(x, y, precision.size, (lane) => 2 * lane + offset));
    return operate(b, operation, precision, even, odd);
  });
}

/** Lanes outside `mask` become zero, with which no operation raises a flag. */
function only(vector: Value, precision: Precision, mask: number): Value {
  return blendLanes(zeros(), vector, precision.size, mask);
}

function alternating(precision: Precision): Translate {
  return combining((x, y, _, b) => {
    const within = (operation: Name, mask: number): Value =>
      operate(b, operation, precision, only(x, precision, mask), only(y, precision, mask));
    return blendLanes(within('sub', 0b0101), within('add', 0b1010), precision.size, 0b1010);
  });
}

function dotProduct(precision: Precision): Translate {
  return combining((x, y, instruction, b) => {
    const control = immediateOf(instruction);
    let sum = operate(b, 'mul', precision, only(x, precision, control >> 4), only(y, precision, control >> 4));
    for (let step = 1; step < 16 / precision.size; step *= 2) {
      const [low, high] = [0, step].map((bit) => pickLanes(sum, sum, precision.size, (lane) => (lane & ~step) | bit));
      sum = operate(b, 'add', precision, low, high);
    }
    return only(sum, precision, control);
  });
}

function withoutSubnormals(singles: Value): Value {
  const tiny = f32x4.lt(f32x4.abs(singles), f32x4.splat(2 ** -126));
  return v128.andnot(singles, i32x4.shrU(tiny, 1));
}

/** A CPU's estimate has 12 bits, and ours is as near as a single gets. MXCSR plays no part. */
function estimate(y: Value, root: boolean): Value {
  const input = withoutSubnormals(y);
  const result = withoutSubnormals(f32x4.div(f32x4.splat(1), root ? f32x4.sqrt(input) : input));
  const nan = v128.bitselect(i32x4.splat(0xffc00000), v128.or(y, i32x4.splat(0x400000)), f32x4.eq(y, y));
  return v128.bitselect(result, nan, f32x4.eq(result, result));
}

export function floats(): Semantics {
  const semantics: Semantics = {
    comiss: compareToFlags(SINGLES, true),
    comisd: compareToFlags(DOUBLES, true),
    ucomiss: compareToFlags(SINGLES, false),
    ucomisd: compareToFlags(DOUBLES, false),
    haddps: horizontal('add', SINGLES),
    haddpd: horizontal('add', DOUBLES),
    hsubps: horizontal('sub', SINGLES),
    hsubpd: horizontal('sub', DOUBLES),
    addsubps: alternating(SINGLES),
    addsubpd: alternating(DOUBLES),
    dpps: dotProduct(SINGLES),
    dppd: dotProduct(DOUBLES),
    rcpps: mapping((y) => estimate(y, false)),
    rsqrtps: mapping((y) => estimate(y, true)),
    rcpss: combining((x, y) => blendLanes(x, estimate(y, false), 4, 1)),
    rsqrtss: combining((x, y) => blendLanes(x, estimate(y, true), 4, 1)),
  };

  for (const operation of NAMES) {
    const stem = operation === 'compare' ? 'cmp' : operation;
    semantics[`${stem}ps`] = packed(operation, SINGLES);
    semantics[`${stem}pd`] = packed(operation, DOUBLES);
    semantics[`${stem}ss`] = scalar(operation, SINGLES);
    semantics[`${stem}sd`] = scalar(operation, DOUBLES);
  }
  return semantics;
}
