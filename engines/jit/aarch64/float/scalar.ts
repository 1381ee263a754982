/* Scalar arithmetic, comparisons and selection. */
import type { Precision } from '../../float/lanes.ts';
import { summarizingFloats } from '../../float/summaries.ts';
import type { Builder } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { i32x4 } from '../../wasm/simd.ts';
import { select, type Value } from '../../wasm/value.ts';
import { type Constraint, Encoding, type Row, type Translate } from '../encoding.ts';
import { computeExactly } from '../exact/lanewise.ts';
import type { Instruction } from '../instruction.ts';
import { conditionHolds, type Flags, setFlags, setFlagsConditionally, unpackFlags } from '../integer/flags.ts';
import { layout } from '../state.ts';
import { Arrangement } from '../vector/arrangement.ts';
import { zeroVector } from '../vector/lanes.ts';
import { expandFloat } from '../vector/moves.ts';
import { guardComparison, inUse, precisionOf } from './guards.ts';
import { toSingles } from './halves.ts';
import * as float from './operations.ts';

const scalarOf = (builder: Builder, i: Instruction): Arrangement => new Arrangement(builder, float.floatSize(i), 1);

function scalar(operate: (lanes: Arrangement, i: Instruction) => Value): Translate {
  return (builder, i) => {
    const lanes = scalarOf(builder, i);
    lanes.write(i.rd, operate(lanes, i));
  };
}

const unary = (operate: float.Unary): Translate => scalar((lanes, i) => operate(lanes, lanes.read(i.rn)));

const binary = (operate: float.Binary): Translate =>
  scalar((lanes, i) => operate(lanes, lanes.read(i.rn), lanes.read(i.rm)));

const multiplyAdd = scalar((lanes, i) => {
  const operand = (register: number, negated: boolean): Value =>
    negated ? float.negate(lanes, lanes.read(register)) : lanes.read(register);
  return float.multiplyAdd(lanes, operand(i.rn, i.bit(21) !== i.bit(15)), lanes.read(i.rm), operand(i.ra, i.bit(21)));
});

const choose = scalar((lanes, i) =>
  select(conditionHolds(lanes.builder, i.field(15, 12)), lanes.read(i.rn), lanes.read(i.rm)),
);

function comparisonFlags(lanes: Arrangement, i: Instruction, first: Value, second: Value): Flags {
  if (lanes.builder.careful) {
    const operation = i.bit(4) ? 'compareSignalling' : 'compare';
    return unpackFlags(i32x4.extractLane(computeExactly(lanes, operation, [first, second], { resultSize: 2 }), 0));
  }
  if (lanes.size === 1) {
    const [a, b] = [first, second].map((half) => toSingles(i32x4.extendLowU(half)));
    return comparisonFlags(new Arrangement(lanes.builder, 2, 1), i, a, b);
  }
  guardComparison(lanes, [first, second], i.bit(4));
  return flagsOfComparing(precisionOf(lanes), inUse(lanes, first), inUse(lanes, second));
}

function flagsOfComparing({ scalar: { lt, le, eq, ge, gt } }: Precision, a: Value, b: Value): Flags {
  // Unordered operands set C and V.
  return {
    negative: lt(a, b),
    zero: eq(a, b),
    carry: i32.eqz(lt(a, b)),
    less: i32.eqz(ge(a, b)),
    shortcut: (condition) => (condition === 'gt' ? gt(a, b) : condition === 'hi' ? i32.eqz(le(a, b)) : undefined),
  };
}

const summarizeComparison = summarizingFloats(layout, (to, precision, a, b) =>
  setFlags(to, flagsOfComparing(precision, a, b)),
);

const compare: Translate = (builder, i) => {
  const lanes = scalarOf(builder, i);
  const [a, b] = [lanes.read(i.rn), i.bit(3) ? zeroVector() : lanes.read(i.rm)];
  setFlags(builder, comparisonFlags(lanes, i, a, b));
  if (!builder.careful && lanes.size > 1) summarizeComparison(builder, inUse(lanes, a), inUse(lanes, b));
};

const compareConditionally: Translate = (builder, i) => {
  const lanes = scalarOf(builder, i);
  const holds = conditionHolds(builder, i.field(15, 12));
  // A comparison that is not made must raise no exception.
  const [a, b] = [i.rn, i.rm].map((register) => select(holds, lanes.read(register), zeroVector()));
  setFlagsConditionally(builder, i, holds, comparisonFlags(lanes, i, a, b));
};

/** The two bits `tt` name single, double or half precision. Their other value is reserved. */
export const hasPrecision: Constraint = (i) => i.size !== 2;

function scalars(diagram: string, rows: () => Row[]): Encoding {
  return new Encoding(diagram, rows, { allows: hasPrecision });
}

export const SCALAR_FLOAT: readonly Encoding[] = [
  scalars('00011110 tt1 00**** 10000 nnnnn ddddd', () => [
    ['0000', 'fmov', unary((_, a) => a)],
    ['0001', 'fabs', unary(float.absolute)],
    ['0010', 'fneg', unary(float.negate)],
    ['0011', 'fsqrt', unary(float.squareRoot)],
    ['1000', 'frintn', unary(float.toIntegral('nearest'))],
    ['1001', 'frintp', unary(float.toIntegral('up'))],
    ['1010', 'frintm', unary(float.toIntegral('down'))],
    ['1011', 'frintz', unary(float.toIntegral('zero'))],
    ['1100', 'frinta', unary(float.toIntegral('away'))],
    ['1110', 'frintx', unary(float.toIntegral(undefined, 'toIntegralExact'))],
    ['1111', 'frinti', unary(float.toIntegral())],
  ]),
  scalars('00011110 tt1 mmmmm **** 10 nnnnn ddddd', () => [
    ['0000', 'fmul', binary(float.multiply)],
    ['0001', 'fdiv', binary(float.divide)],
    ['0010', 'fadd', binary(float.add)],
    ['0011', 'fsub', binary(float.subtract)],
    ['0100', 'fmax', binary(float.max)],
    ['0101', 'fmin', binary(float.min)],
    ['0110', 'fmaxnm', binary(float.maxNumber)],
    ['0111', 'fminnm', binary(float.minNumber)],
    ['1000', 'fnmul', binary((lanes, a, b) => float.negate(lanes, float.multiply(lanes, a, b)))],
  ]),
  scalars('00011111 tt* mmmmm * aaaaa nnnnn ddddd', () => [['++', 'fmadd fmsub fnmadd fnmsub', multiplyAdd]]),
  scalars('00011110 tt1 mmmmm 001000 nnnnn *z 000', () => [['+', 'fcmp fcmpe', compare]]),
  scalars('00011110 tt1 mmmmm cccc 01 nnnnn * ffff', () => [['+', 'fccmp fccmpe', compareConditionally]]),
  scalars('00011110 tt1 mmmmm cccc 11 nnnnn ddddd', () => [['', 'fcsel', choose]]),
  scalars('00011110 tt1 iiiiiiii 100 00000 ddddd', () => [
    ['', 'fmov', scalar((lanes, i) => lanes.constant(expandFloat(i.field(20, 13), lanes.size)))],
  ]),
  new Encoding('00011110 0t1 0100** 10000 nnnnn ddddd', () => [
    ['00', 'frint32z', unary(float.toBoundedIntegral(32, 'zero'))],
    ['01', 'frint32x', unary(float.toBoundedIntegral(32))],
    ['10', 'frint64z', unary(float.toBoundedIntegral(64, 'zero'))],
    ['11', 'frint64x', unary(float.toBoundedIntegral(64))],
  ]),
];
