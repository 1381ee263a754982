/* Conversions between precisions, to and from integers and fixed point, and moves to and from general registers. */
import { SINGLE } from '../../float/format.ts';
import type { Rounding } from '../../float/round.ts';
import { f32, f64, i32, i64 } from '../../wasm/scalar.ts';
import { f32x4, f64x2, i16x8, i32x4 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { type Constraint, Encoding, type Row, type Translate } from '../encoding.ts';
import { WATCH } from '../exact/environment.ts';
import { computeExactly } from '../exact/lanewise.ts';
import type { Instruction } from '../instruction.ts';
import { setFlags, unpackFlags } from '../integer/flags.ts';
import { read, write } from '../integer/operands.ts';
import { V } from '../state.ts';
import { Arrangement, narrowHalf, sizes } from '../vector/arrangement.ts';
import { extractLane, fromScalar, highHalf, LANE_TYPES, replaceLane } from '../vector/lanes.ts';
import { rightAmount, shiftSizes } from '../vector/shifts.ts';
import { guard, guardHalves, guardMode, inUse, precisionOf } from './guards.ts';
import { inWords, packHalves, toSingles } from './halves.ts';
import { floatSize, floatsOf, integral } from './operations.ts';
import { hasPrecision } from './scalar.ts';
import { OF_TWO_REGISTERS, VECTORS_OR_SCALARS, vector, withHalves } from './vector.ts';

const sign = (unsigned: boolean): 'U' | 'S' => (unsigned ? 'U' : 'S');

function scaled(lanes: Arrangement, value: Value, power: number): Value {
  return power === 0 ? value : floatsOf(lanes).mul(value, floatsOf(lanes).splat(2 ** power));
}

/** Wasm's saturating conversions give just what Arm's do, once the value has been rounded. */
function readyToTruncate(lanes: Arrangement, value: Value, rounding: Rounding, scale: number, bits: number): Value {
  guardMode(lanes);
  const fixed = scaled(lanes, value, scale);
  const whole = integral(lanes, fixed, rounding);
  const ready = rounding === 'zero' ? fixed : whole;
  WATCH.range(lanes.builder, precisionOf(lanes), inUse(lanes, ready), bits, lanes.unsigned);
  WATCH.rounding(lanes.builder, precisionOf(lanes), inUse(lanes, fixed), inUse(lanes, whole));
  return ready;
}

/** `converted` was an integer, with `scale` bits of fraction. */
function fromFixedPoint(lanes: Arrangement, converted: Value, scale: number): Value {
  guardMode(lanes);
  WATCH.fromInteger(lanes.builder, precisionOf(lanes), inUse(lanes, converted));
  return scaled(lanes, converted, -scale);
}

function truncateLane(lanes: Arrangement, value: Value, lane: number, resultSize: number): Value {
  const name = `truncSatF${lanes.size === 2 ? 32 : 64}${sign(lanes.unsigned)}` as const;
  return (resultSize === 2 ? i32 : i64)[name](floatsOf(lanes).extractLane(value, lane));
}

function convertLane(lanes: Arrangement, integer: Value): Value {
  return (lanes.size === 2 ? f32 : f64)[`convertI${integer.type === 'i32' ? 32 : 64}${sign(lanes.unsigned)}`](integer);
}

function toIntegers(lanes: Arrangement, value: Value, rounding: Rounding, scale: number, bits = lanes.bits): Value {
  if (lanes.builder.careful) {
    return computeExactly(lanes, lanes.unsigned ? 'toUnsigned' : 'toSigned', [value], { rounding, scale });
  }
  if (lanes.size === 1) {
    const convert = (singles: Arrangement, [words]: Value[]): Value => {
      const integers = toIntegers(singles, toSingles(words), rounding, scale, bits);
      return lanes.unsigned ? i32x4.minU(integers, singles.constant(0xffff)) : integers;
    };
    return inWords(lanes, [value], convert, i16x8[`narrow${sign(lanes.unsigned)}`]);
  }
  const ready = readyToTruncate(lanes, value, rounding, scale, bits);
  if (lanes.size === 2) return i32x4[`truncSatF32x4${sign(lanes.unsigned)}`](ready);
  const low = fromScalar(truncateLane(lanes, ready, 0, 3), 3);
  return lanes.count === 1 ? low : replaceLane(low, 3, 1, truncateLane(lanes, ready, 1, 3));
}

function fromIntegers(lanes: Arrangement, value: Value, scale: number): Value {
  if (lanes.builder.careful)
    return computeExactly(lanes, lanes.unsigned ? 'fromUnsigned' : 'fromSigned', [value], { scale });
  if (lanes.size === 1) {
    const convert = (singles: Arrangement, [words]: Value[]): Value =>
      guardHalves(singles, fromIntegers(singles, lanes.unsigned ? words : i32x4.shrS(i32x4.shl(words, 16), 16), scale));
    return inWords(lanes, [value], convert, packHalves);
  }
  let converted = f32x4[`convertI32x4${sign(lanes.unsigned)}`](value);
  if (lanes.size === 3) {
    converted = f64x2.splat(convertLane(lanes, extractLane(value, 3, 0)));
    if (lanes.count > 1) converted = f64x2.replaceLane(converted, 1, convertLane(lanes, extractLane(value, 3, 1)));
  }
  return fromFixedPoint(lanes, converted, scale);
}

const generalSize = (i: Instruction): number => (i.wide ? 3 : 2);
const generalScale = (i: Instruction): number => (i.bit(21) ? 0 : 64 - i.field(15, 10));

function atLeastSingle(lanes: Arrangement): Arrangement {
  return lanes.size === 1 ? new Arrangement(lanes.builder, 2, lanes.count, lanes.unsigned) : lanes;
}

function toGeneral(rounding: Rounding): Translate {
  return (builder, i) => {
    const lanes = new Arrangement(builder, floatSize(i), 1, i.bit(16));
    const value = lanes.read(i.rn);
    const resultSize = generalSize(i);
    const scale = generalScale(i);
    if (builder.careful) {
      const result = computeExactly(lanes, lanes.unsigned ? 'toUnsigned' : 'toSigned', [value], {
        resultSize,
        rounding,
        scale,
      });
      write(builder, i.rd, extractLane(result, resultSize, 0));
    } else {
      const wide = atLeastSingle(lanes);
      const operand = wide === lanes ? value : toSingles(i32x4.extendLowU(value));
      const ready = readyToTruncate(wide, operand, rounding, scale, 8 << resultSize);
      write(builder, i.rd, truncateLane(wide, ready, 0, resultSize));
    }
  };
}

const fromGeneral: Translate = (builder, i) => {
  const lanes = new Arrangement(builder, floatSize(i), 1, i.bit(16));
  const integer = read(builder, i.rn, i.wide);
  const size = generalSize(i);
  const scale = generalScale(i);
  // An integer that a single would round is too large for a half, unless it is scaled.
  if (builder.careful || (lanes.size === 1 && scale > 0)) {
    const operation = lanes.unsigned ? 'fromUnsigned' : 'fromSigned';
    const operands = [LANE_TYPES[size].splat(integer)];
    lanes.write(
      i.rd,
      computeExactly({ builder, size, count: 1 }, operation, operands, { resultSize: lanes.size, scale }),
    );
  } else {
    const wide = atLeastSingle(lanes);
    const converted = fromFixedPoint(wide, floatsOf(wide).splat(convertLane(wide, integer)), scale);
    lanes.write(i.rd, wide === lanes ? converted : packHalves(guardHalves(wide, converted)));
  }
};

const toWrappedInteger: Translate = (builder, i) => {
  const lanes = new Arrangement(builder, 3, 1);
  const result = computeExactly(lanes, 'toWrappedInteger', [lanes.read(i.rn)]);
  write(builder, i.rd, extractLane(result, 2, 0));
  setFlags(builder, unpackFlags(i32.shl(extractLane(result, 2, 1), 30)));
};

function changePrecision(from: Arrangement, value: Value, resultSize: number, rounding?: Rounding): Value {
  if (from.builder.careful || rounding || from.size - resultSize === 2) {
    return computeExactly(from, 'convert', [value], { resultSize, rounding });
  }
  if (resultSize === 1) return packHalves(guardHalves(from, guard(from, value)));
  if (from.size === 1) {
    const singles = guard(atLeastSingle(from), toSingles(i32x4.extendLowU(value)));
    return resultSize === 2 ? singles : f64x2.promoteLowF32x4(singles);
  }
  guard(from, value);
  if (resultSize === 3) return f64x2.promoteLowF32x4(value);
  const result = f32x4.demoteF64x2Zero(value);
  WATCH.narrowing(
    from.builder,
    precisionOf(from),
    inUse(from, value),
    inUse(from, f64x2.promoteLowF32x4(result)),
    SINGLE,
  );
  return result;
}

/** By the two bits that name a scalar's precision. The third value is reserved. */
const PRECISIONS = [2, 3, 0, 1];

const convertScalar: Translate = (builder, i) => {
  const from = new Arrangement(builder, PRECISIONS[i.size], 1);
  const to = new Arrangement(builder, PRECISIONS[i.field(16, 15)], 1);
  to.write(i.rd, changePrecision(from, from.read(i.rn), to.size));
};

const changesPrecision: Constraint = (i) => i.size !== 2 && i.field(16, 15) !== 2 && i.size !== i.field(16, 15);

function narrow(rounding?: Rounding): Translate {
  return (builder, i) => {
    const wide = Arrangement.wide(builder, i, i.size + 1);
    wide.writeNarrow(i, changePrecision(wide, wide.read(i.rn), wide.size - 1, rounding));
  };
}

const widen: Translate = (builder, i) => {
  const wide = Arrangement.wide(builder, i, i.size + 1);
  const source = builder.get(V[i.rn]);
  const from = new Arrangement(builder, wide.size - 1, wide.count);
  wide.write(i.rd, changePrecision(from, narrowHalf(i) === 'High' ? highHalf(source) : source, wide.size));
};

const movedSize = (i: Instruction): number => (i.size === 3 ? 1 : generalSize(i));

const moveToGeneral: Translate = (builder, i) =>
  write(builder, i.rd, extractLane(builder.get(V[i.rn]), movedSize(i), i.field(19, 19)));

const moveFromGeneral: Translate = (builder, i) => {
  const value = read(builder, i.rn, movedSize(i) === 3);
  builder.set(V[i.rd], i.bit(19) ? replaceLane(builder.get(V[i.rd]), 3, 1, value) : fromScalar(value, movedSize(i)));
};

/** The mnemonic's letter, the rounding, and the opcodes of the general and the vector encoding. */
const TO_INTEGER: readonly [string, Rounding, string, string][] = [
  ['n', 'nearest', '00 00', '0 11010'],
  ['p', 'up', '01 00', '1 11010'],
  ['m', 'down', '10 00', '0 11011'],
  ['z', 'zero', '11 00', '1 11011'],
  ['a', 'away', '00 10', '0 11100'],
];

export const FLOAT_CONVERSIONS: readonly Encoding[] = [
  new Encoding('00011110 tt1 0001 oo 10000 nnnnn ddddd', () => [['', 'fcvt', convertScalar, changesPrecision]]),
  new Encoding('*0011110 **1 ** *** 000000 nnnnn ddddd', () => [
    ...TO_INTEGER.map(
      ([mode, rounding, opcode]): Row => [
        `w tt ${opcode}+`,
        `fcvt${mode}s fcvt${mode}u`,
        toGeneral(rounding),
        hasPrecision,
      ],
    ),
    ['w tt 00 01+', 'scvtf ucvtf', fromGeneral, hasPrecision],
    ['0 01 11 110', 'fjcvtzs', toWrappedInteger],
    ...['0 00 00', '1 01 00', '1 10 01', 'w 11 00'].flatMap((opcode): Row[] => [
      [`${opcode} 110`, 'fmov', moveToGeneral],
      [`${opcode} 111`, 'fmov', moveFromGeneral],
    ]),
  ]),
  new Encoding(
    'w0011110 tt0 ** *** ssssss nnnnn ddddd',
    () => [
      ['00 01+', 'scvtf ucvtf', fromGeneral],
      ['11 00+', 'fcvtzs fcvtzu', toGeneral('zero')],
    ],
    { allows: (i) => hasPrecision(i) && (i.wide || i.bit(15)) },
  ),
  ...withHalves(...OF_TWO_REGISTERS, () => [
    ...TO_INTEGER.map(
      ([mode, rounding, , opcode]): Row => [
        `+ ${opcode}`,
        `fcvt${mode}s fcvt${mode}u`,
        vector((lanes, a) => toIntegers(lanes, a, rounding, 0)),
        VECTORS_OR_SCALARS,
      ],
    ),
    ['+ 0 11101', 'scvtf ucvtf', vector((lanes, a) => fromIntegers(lanes, a, 0)), VECTORS_OR_SCALARS],
  ]),
  new Encoding('0q* s1110 *s 10000 ***** 10 nnnnn ddddd', () => [
    ['0 0 10110', 'fcvtn', narrow(), sizes('bh')],
    ['1 0 10110', 'fcvtxn', narrow('odd'), sizes('hH')],
    ['0 0 10111', 'fcvtl', widen, sizes('bh')],
  ]),
  new Encoding(
    '0q* s11110 iiiiiii ***** 1 nnnnn ddddd',
    () => [
      ['+ 11100', 'scvtf ucvtf', vector((lanes, a, i) => fromIntegers(lanes, a, rightAmount(i)))],
      ['+ 11111', 'fcvtzs fcvtzu', vector((lanes, a, i) => toIntegers(lanes, a, 'zero', rightAmount(i)))],
    ],
    { allows: shiftSizes('hsdHSD') },
  ),
];
