/* Advanced SIMD's floating-point arithmetic, with its scalar variants. */
import { f32x4, i32x4 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { type Constraint, Encoding, type Row, type Translate } from '../encoding.ts';
import { computeExactly, type ExactOperation } from '../exact/lanewise.ts';
import type { Instruction } from '../instruction.ts';
import { V } from '../state.ts';
import { Arrangement, element, sizes } from '../vector/arrangement.ts';
import { type Operation, pairwise } from '../vector/binary.ts';
import { gather, zeroVector } from '../vector/lanes.ts';
import { toSingles } from './halves.ts';
import * as float from './operations.ts';

export function vector(operate: (lanes: Arrangement, a: Value, i: Instruction) => Value): Translate {
  return (builder, i) => {
    const lanes = Arrangement.of(builder, i, float.floatSize(i));
    lanes.write(i.rd, operate(lanes, lanes.read(i.rn), i));
  };
}

function binary(operate: Operation): Translate {
  return vector((lanes, a, i) =>
    operate(lanes, a, i.bit(24) ? element(lanes.builder, i, lanes.size) : lanes.read(i.rm), i),
  );
}

const multiplyAdd: Operation = (lanes, a, b, i) => float.multiplyAdd(lanes, a, b, lanes.read(i.rd));
const multiplySubtract: Operation = (lanes, a, b, i) => multiplyAdd(lanes, float.negate(lanes, a), b, i);

/** Products of halves, added to singles. */
const multiplyAddLong: Translate = (builder, i) => {
  const [halves, singles] = [1, 2].map((size) => Arrangement.of(builder, i, size));
  const byElement = i.bit(24);
  const first = i.bit(byElement ? 14 : 23) ? float.negate(halves, halves.read(i.rn)) : halves.read(i.rn);
  const start = i.bit(29) ? singles.count : 0;
  const [a, b] = [first, byElement ? element(builder, i, 1) : halves.read(i.rm)].map((factor) =>
    i32x4.extendLowU(gather([factor], 1, (lane) => start + lane)),
  );
  const addend = singles.read(i.rd);
  if (builder.careful) singles.write(i.rd, computeExactly(singles, 'multiplyHalvesAdd', [a, b, addend]));
  // The product is exact.
  else singles.write(i.rd, float.add(singles, f32x4.mul(toSingles(a), toSingles(b)), addend));
};

function ofMagnitudes(compare: float.Binary): Translate {
  return binary((lanes, a, b) => compare(lanes, float.absolute(lanes, a), float.absolute(lanes, b)));
}

const distance = binary((lanes, a, b) => float.absolute(lanes, float.subtract(lanes, a, b)));

function step(operation: ExactOperation): Translate {
  return binary((lanes, a, b) => computeExactly(lanes, operation, [float.negate(lanes, a), b]));
}

const estimate = (operation: ExactOperation): Translate => vector((lanes, a) => computeExactly(lanes, operation, [a]));

const overZero = (compare: float.Binary): Translate => vector((lanes, a) => compare(lanes, a, zeroVector()));
const underZero = (compare: float.Binary): Translate => vector((lanes, a) => compare(lanes, zeroVector(), a));

function across(count: number, combine: float.Binary): Translate {
  return (builder, i) => new Arrangement(builder, float.floatSize(i), count).reduce(i, builder.get(V[i.rn]), combine);
}

/** By the opcode bit that chooses the lesser, and then the opcode. */
function extremeRows(suffix: string, count: number): Row[] {
  return [
    ['0 01100', `fmaxnm${suffix}`, across(count, float.maxNumber)],
    ['1 01100', `fminnm${suffix}`, across(count, float.minNumber)],
    ['0 01111', `fmax${suffix}`, across(count, float.max)],
    ['1 01111', `fmin${suffix}`, across(count, float.min)],
  ];
}

const VECTORS = sizes('hsd', float.floatSize);
export const VECTORS_OR_SCALARS: Constraint = sizes('hsdHSD', float.floatSize);

/** For rows that half precision has under a diagram of its own. */
export function withHalves(usual: string, ofHalves: string, rows: () => Row[]): Encoding[] {
  return [new Encoding(usual, rows), new Encoding(ofHalves, rows)];
}

export const OF_TWO_REGISTERS = [
  '0q* s1110 *s 10000 ***** 10 nnnnn ddddd',
  '0q* s1110 *1 11100 ***** 10 nnnnn ddddd',
] as const;

export const VECTOR_FLOAT: readonly Encoding[] = [
  ...withHalves('0q* s1110 *s1 mmmmm 11*** 1 nnnnn ddddd', '0q* s1110 *10 mmmmm 00*** 1 nnnnn ddddd', () => [
    ['0 0 000', 'fmaxnm', binary(float.maxNumber), VECTORS],
    ['0 1 000', 'fminnm', binary(float.minNumber), VECTORS],
    ['1 0 000', 'fmaxnmp', binary(pairwise(float.maxNumber)), VECTORS],
    ['1 1 000', 'fminnmp', binary(pairwise(float.minNumber)), VECTORS],
    ['0 0 001', 'fmla', binary(multiplyAdd), VECTORS],
    ['0 1 001', 'fmls', binary(multiplySubtract), VECTORS],
    ['0 0 010', 'fadd', binary(float.add), VECTORS],
    ['0 1 010', 'fsub', binary(float.subtract), VECTORS],
    ['1 0 010', 'faddp', binary(pairwise(float.add)), VECTORS],
    ['1 1 010', 'fabd', distance, VECTORS_OR_SCALARS],
    ['0 0 011', 'fmulx', binary(float.multiplyExtended), VECTORS_OR_SCALARS],
    ['1 0 011', 'fmul', binary(float.multiply), VECTORS],
    ['0 0 100', 'fcmeq', binary(float.equal), VECTORS_OR_SCALARS],
    ['1 0 100', 'fcmge', binary(float.greaterOrEqual), VECTORS_OR_SCALARS],
    ['1 1 100', 'fcmgt', binary(float.greater), VECTORS_OR_SCALARS],
    ['1 0 101', 'facge', ofMagnitudes(float.greaterOrEqual), VECTORS_OR_SCALARS],
    ['1 1 101', 'facgt', ofMagnitudes(float.greater), VECTORS_OR_SCALARS],
    ['0 0 110', 'fmax', binary(float.max), VECTORS],
    ['0 1 110', 'fmin', binary(float.min), VECTORS],
    ['1 0 110', 'fmaxp', binary(pairwise(float.max)), VECTORS],
    ['1 1 110', 'fminp', binary(pairwise(float.min)), VECTORS],
    ['0 0 111', 'frecps', step('reciprocalStep'), VECTORS_OR_SCALARS],
    ['0 1 111', 'frsqrts', step('rootStep'), VECTORS_OR_SCALARS],
    ['1 0 111', 'fdiv', binary(float.divide), VECTORS],
  ]),
  new Encoding(
    '0q* s1111 ss lM mmmm **** h0 nnnnn ddddd',
    () => [
      ['0 0001', 'fmla', binary(multiplyAdd)],
      ['0 0101', 'fmls', binary(multiplySubtract)],
      ['0 1001', 'fmul', binary(float.multiply)],
      ['1 1001', 'fmulx', binary(float.multiplyExtended)],
    ],
    { allows: (i) => VECTORS_OR_SCALARS(i) && i.size !== 1 && i.field(22, 21) !== 3 },
  ),
  ...withHalves(...OF_TWO_REGISTERS, () => [
    ['0 1 01100', 'fcmgt', overZero(float.greater), VECTORS_OR_SCALARS],
    ['1 1 01100', 'fcmge', overZero(float.greaterOrEqual), VECTORS_OR_SCALARS],
    ['0 1 01101', 'fcmeq', overZero(float.equal), VECTORS_OR_SCALARS],
    ['1 1 01101', 'fcmle', underZero(float.greaterOrEqual), VECTORS_OR_SCALARS],
    ['0 1 01110', 'fcmlt', underZero(float.greater), VECTORS_OR_SCALARS],
    ['0 1 01111', 'fabs', vector(float.absolute), VECTORS],
    ['1 1 01111', 'fneg', vector(float.negate), VECTORS],
    ['0 0 11000', 'frintn', vector(float.toIntegral('nearest')), VECTORS],
    ['0 1 11000', 'frintp', vector(float.toIntegral('up')), VECTORS],
    ['1 0 11000', 'frinta', vector(float.toIntegral('away')), VECTORS],
    ['0 0 11001', 'frintm', vector(float.toIntegral('down')), VECTORS],
    ['0 1 11001', 'frintz', vector(float.toIntegral('zero')), VECTORS],
    ['1 0 11001', 'frintx', vector(float.toIntegral(undefined, 'toIntegralExact')), VECTORS],
    ['1 1 11001', 'frinti', vector(float.toIntegral()), VECTORS],
    ['0 1 11101', 'frecpe', estimate('reciprocalEstimate'), VECTORS_OR_SCALARS],
    ['1 1 11101', 'frsqrte', estimate('rootEstimate'), VECTORS_OR_SCALARS],
    ['0 1 11111', 'frecpx', estimate('reciprocalExponent'), sizes('HSD', float.floatSize)],
    ['1 1 11111', 'fsqrt', vector(float.squareRoot), VECTORS],
  ]),
  new Encoding('0q* s1110 *s 10000 ***** 10 nnnnn ddddd', () => [
    ['0 1 11100', 'urecpe', estimate('unsignedReciprocalEstimate'), sizes('s')],
    ['1 1 11100', 'ursqrte', estimate('unsignedRootEstimate'), sizes('s')],
    ['0 0 11110', 'frint32z', vector(float.toBoundedIntegral(32, 'zero')), VECTORS],
    ['1 0 11110', 'frint32x', vector(float.toBoundedIntegral(32)), VECTORS],
    ['0 0 11111', 'frint64z', vector(float.toBoundedIntegral(64, 'zero')), VECTORS],
    ['1 0 11111', 'frint64x', vector(float.toBoundedIntegral(64)), VECTORS],
  ]),
  new Encoding('0q* 01110 *01 mmmmm 11*011 nnnnn ddddd', () => [
    ['0 + 1', 'fmlal fmlsl', multiplyAddLong],
    ['1 + 0', 'fmlal2 fmlsl2', multiplyAddLong],
  ]),
  new Encoding('0q* 01111 10 lM mmmm **00 h0 nnnnn ddddd', () => [
    ['0 0+', 'fmlal fmlsl', multiplyAddLong],
    ['1 1+', 'fmlal2 fmlsl2', multiplyAddLong],
  ]),
  new Encoding('000 01110 *0 11000 ***** 10 nnnnn ddddd', () => extremeRows('v', 4)),
  new Encoding('010 01110 *0 11000 ***** 10 nnnnn ddddd', () => extremeRows('v', 8)),
  new Encoding('011 01110 *0 11000 ***** 10 nnnnn ddddd', () => extremeRows('v', 4)),
  ...withHalves('011 11110 *s 11000 ***** 10 nnnnn ddddd', '010 11110 *0 11000 ***** 10 nnnnn ddddd', () => [
    ...extremeRows('p', 2),
    ['0 01101', 'faddp', across(2, float.add)],
  ]),
];
