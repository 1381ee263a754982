/* Integer operations on one vector, lane by lane or across its lanes. */
import { i8x16, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { type Constraint, Encoding, type Translate } from '../encoding.ts';
import { computeExactly, type ExactOperation } from '../exact/lanewise.ts';
import type { Instruction } from '../instruction.ts';
import { V } from '../state.ts';
import { Arrangement, narrowHalf, sizes } from './arrangement.ts';
import { add, max, min } from './binary.ts';
import { gather, zeroVector } from './lanes.ts';

type Operation = (lanes: Arrangement, a: Value, i: Instruction) => Value;

function unary(operate: Operation, size?: number): Translate {
  return (builder, i) => {
    const lanes = Arrangement.of(builder, i, size);
    lanes.write(i.rd, operate(lanes, lanes.read(i.rn), i));
  };
}

function narrowing(operate: Operation): Translate {
  return (builder, i) => {
    const wide = Arrangement.wide(builder, i);
    wide.writeNarrow(i, operate(wide, wide.read(i.rn), i));
  };
}

function reverseWithin(bytes: number): Translate {
  return unary(({ size }, a) => gather([a], size, (lane) => lane ^ ((bytes >> size) - 1)));
}

/** The arrangement with half as many lanes of twice the size. */
function paired({ builder, size, count, unsigned }: Arrangement): Arrangement {
  return new Arrangement(builder, size + 1, count / 2, unsigned);
}

function sumPairs(pairs: Arrangement, a: Value): Value {
  const { type, bits } = pairs;
  if ('extaddPairwiseS' in type) return type[pairs.unsigned ? 'extaddPairwiseU' : 'extaddPairwiseS'](a);
  return type.add(pairs.shiftRight(type.shl(a, bits / 2), bits / 2), pairs.shiftRight(a, bits / 2));
}

const addPairs: Operation = (lanes, a) => sumPairs(paired(lanes), a);

const accumulatePairs: Operation = (lanes, a, i) => paired(lanes).type.add(lanes.read(i.rd), addPairs(lanes, a, i));

function countLeadingZeros(lanes: Arrangement, a: Value): Value {
  let smeared = a;
  for (let amount = 1; amount < lanes.bits; amount *= 2) smeared = v128.or(smeared, lanes.type.shrU(smeared, amount));
  let count = i8x16.popcnt(v128.not(smeared));
  for (let size = 1; size <= lanes.size; size++)
    count = sumPairs(new Arrangement(lanes.builder, size, 16 >> size), count);
  return count;
}

const countLeadingSigns: Operation = (lanes, a) =>
  lanes.type.sub(countLeadingZeros(lanes, v128.xor(a, lanes.signs(a))), lanes.constant(1));

const reverseBits: Operation = (lanes, a) => {
  const nibbles = v128.const([0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15]);
  const high = i8x16.shl(i8x16.swizzle(nibbles, v128.and(a, lanes.constant(15))), 4);
  return v128.or(high, i8x16.swizzle(nibbles, i8x16.shrU(a, 4)));
};

const negateSaturating: Operation = (lanes, a) => lanes.as('signed').saturating('sub', zeroVector(), a);

function intoDestination(operation: ExactOperation): Translate {
  return unary((lanes, a, i) => computeExactly(lanes, operation, [lanes.read(i.rd), a]));
}

const shiftIntoHighHalves: Translate = (builder, i) => {
  const wide = Arrangement.wide(builder, i);
  wide.write(i.rd, wide.type.shl(wide.widen(narrowHalf(i), builder.get(V[i.rn])), wide.bits / 2));
};

function across(combine: typeof add): Translate {
  return (builder, i) => Arrangement.of(builder, i).reduce(i, builder.get(V[i.rn]), combine);
}

const addAcrossLong: Translate = (builder, i) => {
  const pairs = paired(Arrangement.of(builder, i));
  pairs.reduce(i, sumPairs(pairs, pairs.read(i.rn)), add);
};

const addTwoLanes: Translate = (builder, i) => new Arrangement(builder, 3, 2).reduce(i, builder.get(V[i.rn]), add);

const hasFourLanes: Constraint = (i) => i.size < (i.full ? 3 : 2);

export const UNARY: readonly Encoding[] = [
  new Encoding('0q* s1110 ss 10000 ***** 10 nnnnn ddddd', () => [
    ['0 00000', 'rev64', reverseWithin(8), sizes('bhs')],
    ['1 00000', 'rev32', reverseWithin(4), sizes('bh')],
    ['0 00001', 'rev16', reverseWithin(2), sizes('b')],
    ['+ 00010', 'saddlp uaddlp', unary(addPairs), sizes('bhs')],
    ['0 00011', 'suqadd', intoDestination('suqadd'), sizes('bhsdBHSD')],
    ['1 00011', 'usqadd', intoDestination('usqadd'), sizes('bhsdBHSD')],
    ['0 00100', 'cls', unary(countLeadingSigns), sizes('bhs')],
    ['1 00100', 'clz', unary(countLeadingZeros), sizes('bhs')],
    ['0 00101', 'cnt', unary((_, a) => i8x16.popcnt(a)), sizes('b')],
    ['1 00101', 'mvn', unary((_, a) => v128.not(a)), sizes('b')],
    ['1 00101', 'rbit', unary(reverseBits, 0), sizes('h')],
    ['+ 00110', 'sadalp uadalp', unary(accumulatePairs), sizes('bhs')],
    [
      '0 00111',
      'sqabs',
      unary((v, a, i) => v128.bitselect(negateSaturating(v, a, i), a, v.signs(a))),
      sizes('bhsdBHSD'),
    ],
    ['1 00111', 'sqneg', unary(negateSaturating), sizes('bhsdBHSD')],
    ['0 01000', 'cmgt', unary((v, a) => v.type.gtS(a, zeroVector())), sizes('bhsdD')],
    ['1 01000', 'cmge', unary((v, a) => v.type.geS(a, zeroVector())), sizes('bhsdD')],
    ['0 01001', 'cmeq', unary((v, a) => v.type.eq(a, zeroVector())), sizes('bhsdD')],
    ['1 01001', 'cmle', unary((v, a) => v.type.leS(a, zeroVector())), sizes('bhsdD')],
    ['0 01010', 'cmlt', unary((v, a) => v.signs(a)), sizes('bhsdD')],
    ['0 01011', 'abs', unary((v, a) => v.type.abs(a)), sizes('bhsdD')],
    ['1 01011', 'neg', unary((v, a) => v.type.neg(a)), sizes('bhsdD')],
    ['0 10010', 'xtn', narrowing((wide, a) => wide.narrow(a)), sizes('bhs')],
    ['1 10010', 'sqxtun', narrowing((wide, a) => wide.as('signed').narrowSaturating(a, true)), sizes('bhsBHS')],
    ['1 10011', 'shll', shiftIntoHighHalves, sizes('bhs')],
    ['+ 10100', 'sqxtn uqxtn', narrowing((wide, a) => wide.narrowSaturating(a, wide.unsigned)), sizes('bhsBHS')],
  ]),
  new Encoding(
    '0q* 01110 ss 11000 ***** 10 nnnnn ddddd',
    () => [
      ['+ 00011', 'saddlv uaddlv', addAcrossLong],
      ['+ 01010', 'smaxv umaxv', across(max)],
      ['+ 11010', 'sminv uminv', across(min)],
      ['0 11011', 'addv', across(add)],
    ],
    { allows: hasFourLanes },
  ),
  new Encoding('010 11110 11 11000 11011 10 nnnnn ddddd', () => [['', 'addp', addTwoLanes]]),
];
