// Floating-point arithmetic and comparison.
import type { Builder } from '../../front-end.ts';
import { f32x4, i32x4, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import type { Instruction } from '../decoder/instruction.ts';
import { setFlags, unpackFlags } from '../flags.ts';
import type { Semantics } from '../operands.ts';
import { exactly, type Operation } from './exact.ts';
import { operationsFor, requireFinite, requireNumber, requireNumbers } from './guards.ts';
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
import { DOUBLES, lowLane, type Precision, readScalar, SINGLES, withLowLane } from './precision.ts';

/** An operation on two scalars or two vectors, with its guard. */
type Fast = (b: Builder, precision: Precision, x: Value, y: Value, immediate: number) => Value;

function arithmetic(name: 'add' | 'sub' | 'mul' | 'div'): Fast {
  return (b, precision, x, y) => requireFinite(b, precision, operationsFor(x, precision)[name](x, y), [x, y]);
}

/** Like x86, `pmin` and `pmax` give one particular operand when the two are equal. */
function extreme(name: 'pmin' | 'pmax'): Fast {
  return (b, precision, x, y) => {
    requireNumbers(b, precision, x, y);
    const { vector } = precision;
    if (x.type === 'v128') return vector[name](y, x);
    return vector.extractLane(vector[name](vector.splat(y), vector.splat(x)), 0);
  };
}

/** The predicates of `cmpps`, for operands that are numbers. Unordered never holds, and ordered always does. */
const PREDICATES = ['eq', 'lt', 'le', 'ne', 'ne', 'ge', 'gt', 'eq'] as const;

const comparison: Fast = (b, precision, x, y, immediate) => {
  requireNumbers(b, precision, x, y);
  const { vector } = precision;
  const [left, right] = x.type === 'v128' ? [x, y] : [vector.splat(x), vector.splat(y)];
  const mask = vector[PREDICATES[immediate & 7]](left, (immediate & 3) === 3 ? left : right);
  return x.type === 'v128' ? mask : vector.extractLane(mask, 0);
};

const INTEGRAL = ['nearest', 'floor', 'ceil', 'trunc'] as const;

const FAST = {
  add: arithmetic('add'),
  sub: arithmetic('sub'),
  mul: arithmetic('mul'),
  div: arithmetic('div'),
  min: extreme('pmin'),
  max: extreme('pmax'),
  compare: comparison,
  sqrt: (b, precision, _, y) => requireNumber(b, precision, operationsFor(y, precision).sqrt(y)),
  round: (b, precision, _, y, immediate) =>
    operationsFor(y, precision)[INTEGRAL[immediate & 4 ? 0 : immediate & 3]](requireNumber(b, precision, y)),
} satisfies Partial<Record<Operation, Fast>>;

type Name = keyof typeof FAST;

function operate(b: Builder, operation: Name, precision: Precision, x: Value, y: Value, immediate = 0): Value {
  if (!b.careful) return FAST[operation](b, precision, x, y, immediate);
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

function compareToFlags(precision: Precision, signalling: boolean): Translate {
  return (b, { operands }) => {
    const [x, y] = [readScalar(b, operands[0], precision), readScalar(b, operands[1], precision)];
    if (b.careful) {
      const request = {
        operation: 'compareToFlags',
        size: precision.size,
        lanes: 1,
        immediate: Number(signalling),
      } as const;
      setFlags(b, unpackFlags(i32x4.extractLane(exactly(b, request, x, y), 0)));
      return;
    }
    requireNumbers(b, precision, x, y);
    setFlags(b, { carry: precision.scalar.lt(x, y), zero: precision.scalar.eq(x, y) });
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

export const FLOATS: Semantics = {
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

for (const operation of Object.keys(FAST) as Name[]) {
  const stem = operation === 'compare' ? 'cmp' : operation;
  FLOATS[`${stem}ps`] = packed(operation, SINGLES);
  FLOATS[`${stem}pd`] = packed(operation, DOUBLES);
  FLOATS[`${stem}ss`] = scalar(operation, SINGLES);
  FLOATS[`${stem}sd`] = scalar(operation, DOUBLES);
}
