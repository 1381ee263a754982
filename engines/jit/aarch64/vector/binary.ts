/* Integer operations on two vectors whose lanes are as wide as the result's. */
import { i16x8, i32x4, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import { computeExactly, type ExactOperation } from '../exact/lanewise.ts';
import type { Instruction } from '../instruction.ts';
import { Arrangement, element, sizes } from './arrangement.ts';
import { highHalf, joinHalves, zeroVector } from './lanes.ts';

export type Operation = (lanes: Arrangement, a: Value, b: Value, i: Instruction) => Value;

function binary(operate: Operation): Translate {
  return (builder, i) => {
    const lanes = Arrangement.of(builder, i);
    const second = i.bit(24) ? element(builder, i, i.size) : lanes.read(i.rm);
    lanes.write(i.rd, operate(lanes, lanes.read(i.rn), second, i));
  };
}

function bitwise(operate: (a: Value, b: Value, destination: Value) => Value): Translate {
  return (builder, i) => {
    const lanes = Arrangement.of(builder, i, 0);
    lanes.write(i.rd, operate(lanes.read(i.rn), lanes.read(i.rm), lanes.read(i.rd)));
  };
}

export function pairwise(operate: Operation): Operation {
  return (lanes, a, b, i) => operate(lanes, ...lanes.unzip(a, b), i);
}

export function accumulating(direction: 'add' | 'sub', operate: Operation): Operation {
  return (lanes, a, b, i) => lanes.type[direction](lanes.read(i.rd), operate(lanes, a, b, i));
}

export function exactly(operation: ExactOperation): Operation {
  return (lanes, a, b) => computeExactly(lanes, operation, [a, b]);
}

export const add = (lanes: Arrangement, a: Value, b: Value): Value => lanes.type.add(a, b);
export const max = (lanes: Arrangement, a: Value, b: Value): Value => lanes.extreme('max', a, b);
export const min = (lanes: Arrangement, a: Value, b: Value): Value => lanes.extreme('min', a, b);
const multiply: Operation = (lanes, a, b) => lanes.multiply(a, b);
const distance: Operation = (lanes, a, b) => lanes.distance(a, b);

/** Of bytes, in constant time. */
export function polynomialProduct(lanes: Arrangement, a: Value, b: Value): Value {
  const terms = Array.from({ length: 8 }, (_, bit) =>
    v128.and(lanes.type.shl(a, bit), lanes.signs(lanes.type.shl(b, lanes.bits - 1 - bit))),
  );
  return terms.reduce(v128.xor);
}

const halfOfUnlikeBits = (lanes: Arrangement, a: Value, b: Value): Value => lanes.shiftRight(v128.xor(a, b), 1);

/** Each lane shifts left by the signed low byte of its own amount, one bit of the amount at a time. */
const shiftByLanes: Operation = (lanes, value, amounts) => {
  const { type, bits } = lanes;
  const hasBit = (vector: Value, bit: number): Value => lanes.signs(type.shl(vector, bits - 1 - bit));
  const rightward = hasBit(amounts, 7);
  const magnitudes = type.sub(v128.xor(amounts, rightward), rightward);
  let left = value;
  let right = value;
  for (let bit = 0; 1 << bit < bits; bit++) {
    const applies = hasBit(magnitudes, bit);
    left = v128.bitselect(type.shl(left, 1 << bit), left, applies);
    right = v128.bitselect(lanes.shiftRight(right, 1 << bit), right, applies);
  }
  const inRange = type.eq(v128.and(magnitudes, lanes.constant(256 - bits)), zeroVector());
  const beyond = v128.and(lanes.shiftRight(value, bits), rightward);
  return v128.bitselect(v128.bitselect(right, left, rightward), beyond, inRange);
};

/** `finish` narrows the signed product of half of the lanes, and may add the same half of Rd. */
function fromLongProduct(finish: (wide: Arrangement, product: Value, destination: Value) => Value): Operation {
  return (lanes, a, b, i) => {
    const wide = Arrangement.wide(lanes.builder, i).as('signed');
    const ofLowHalves = ([x, y, old]: Value[]): Value =>
      finish(wide, wide.widenProduct('Low', x, y), wide.widen('Low', old));
    const operands = [a, b, lanes.read(i.rd)];
    const low = ofLowHalves(operands);
    return lanes.bytes === 16 ? joinHalves(low, ofLowHalves(operands.map(highHalf))) : low;
  };
}

function doubledHighProduct(rounding: boolean): Operation {
  return fromLongProduct((wide, product) => {
    const doubled = wide.saturating('add', product, product);
    return wide.narrow(
      rounding ? wide.saturating('add', doubled, wide.constant(2 ** (wide.bits / 2 - 1))) : doubled,
      1,
    );
  });
}

function accumulatedHighProduct(direction: 'add' | 'sub'): Operation {
  return fromLongProduct((wide, product, destination) => {
    const shift = wide.bits / 2 - 1;
    const rounded = wide.shiftRight(wide.type[direction](wide.constant(2 ** (shift - 1)), product), shift);
    return wide.narrowSaturating(wide.type.add(destination, rounded), false);
  });
}

/** Each 32-bit lane gets the products of its four bytes. */
const dotProduct: Operation = (lanes, a, b) => {
  const odd = (bytes: Value): Value => (lanes.unsigned ? i16x8.shrU : i16x8.shrS)(bytes, 8);
  const even = (bytes: Value): Value => odd(i16x8.shl(bytes, 8));
  return i32x4.add(i32x4.dotI16x8S(even(a), even(b)), i32x4.dotI16x8S(odd(a), odd(b)));
};

export const BINARY: readonly Encoding[] = [
  new Encoding('0q* 01110 **1 mmmmm 00011 1 nnnnn ddddd', () => [
    ['0 00', 'and', bitwise(v128.and)],
    ['0 01', 'bic', bitwise(v128.andnot)],
    ['0 10', 'orr', bitwise((a, b) => (a === b ? a : v128.or(a, b)))],
    ['0 11', 'orn', bitwise((a, b) => v128.or(a, v128.not(b)))],
    ['1 00', 'eor', bitwise(v128.xor)],
    ['1 01', 'bsl', bitwise(v128.bitselect)],
    ['1 10', 'bit', bitwise((a, mask, destination) => v128.bitselect(a, destination, mask))],
    ['1 11', 'bif', bitwise((a, mask, destination) => v128.bitselect(destination, a, mask))],
  ]),
  new Encoding('0q* s1110 ss1 mmmmm ***** 1 nnnnn ddddd', () => [
    [
      '+ 00000',
      'shadd uhadd',
      binary((v, a, b) => v.type.add(v128.and(a, b), halfOfUnlikeBits(v, a, b))),
      sizes('bhs'),
    ],
    ['+ 00001', 'sqadd uqadd', binary((v, a, b) => v.saturating('add', a, b)), sizes('bhsdBHSD')],
    [
      '+ 00010',
      'srhadd urhadd',
      binary((v, a, b) => v.type.sub(v128.or(a, b), halfOfUnlikeBits(v, a, b))),
      sizes('bhs'),
    ],
    [
      '+ 00100',
      'shsub uhsub',
      binary((v, a, b) => v.type.sub(halfOfUnlikeBits(v, a, b), v128.andnot(b, a))),
      sizes('bhs'),
    ],
    ['+ 00101', 'sqsub uqsub', binary((v, a, b) => v.saturating('sub', a, b)), sizes('bhsdBHSD')],
    ['+ 00110', 'cmgt cmhi', binary((v, a, b) => v.compare('gt', a, b)), sizes('bhsdD')],
    ['+ 00111', 'cmge cmhs', binary((v, a, b) => v.compare('ge', a, b)), sizes('bhsdD')],
    ['+ 01000', 'sshl ushl', binary(shiftByLanes), sizes('bhsdD')],
    ['0 01001', 'sqshl', binary(exactly('sqshl')), sizes('bhsdBHSD')],
    ['1 01001', 'uqshl', binary(exactly('uqshl')), sizes('bhsdBHSD')],
    ['0 01010', 'srshl', binary(exactly('srshl')), sizes('bhsdD')],
    ['1 01010', 'urshl', binary(exactly('urshl')), sizes('bhsdD')],
    ['0 01011', 'sqrshl', binary(exactly('sqrshl')), sizes('bhsdBHSD')],
    ['1 01011', 'uqrshl', binary(exactly('uqrshl')), sizes('bhsdBHSD')],
    ['+ 01100', 'smax umax', binary(max), sizes('bhs')],
    ['+ 01101', 'smin umin', binary(min), sizes('bhs')],
    ['+ 01110', 'sabd uabd', binary(distance), sizes('bhs')],
    ['+ 01111', 'saba uaba', binary(accumulating('add', distance)), sizes('bhs')],
    ['0 10000', 'add', binary(add), sizes('bhsdD')],
    ['1 10000', 'sub', binary((v, a, b) => v.type.sub(a, b)), sizes('bhsdD')],
    ['0 10001', 'cmtst', binary((v, a, b) => v.type.ne(v128.and(a, b), zeroVector())), sizes('bhsdD')],
    ['1 10001', 'cmeq', binary((v, a, b) => v.type.eq(a, b)), sizes('bhsdD')],
    ['0 10010', 'mla', binary(accumulating('add', multiply)), sizes('bhs')],
    ['1 10010', 'mls', binary(accumulating('sub', multiply)), sizes('bhs')],
    ['0 10011', 'mul', binary(multiply), sizes('bhs')],
    ['1 10011', 'pmul', binary(polynomialProduct), sizes('b')],
    ['+ 10100', 'smaxp umaxp', binary(pairwise(max)), sizes('bhs')],
    ['+ 10101', 'sminp uminp', binary(pairwise(min)), sizes('bhs')],
    ['0 10110', 'sqdmulh', binary(doubledHighProduct(false)), sizes('hsHS')],
    ['1 10110', 'sqrdmulh', binary(doubledHighProduct(true)), sizes('hsHS')],
    ['0 10111', 'addp', binary(pairwise(add)), sizes('bhsd')],
  ]),
  new Encoding('0q* s1110 ss0 mmmmm 100** 1 nnnnn ddddd', () => [
    ['1 00', 'sqrdmlah', binary(accumulatedHighProduct('add')), sizes('hsHS')],
    ['1 01', 'sqrdmlsh', binary(accumulatedHighProduct('sub')), sizes('hsHS')],
    ['+ 10', 'sdot udot', binary(accumulating('add', dotProduct)), sizes('s')],
  ]),
  new Encoding('0q* s1111 ss lM mmmm **** h0 nnnnn ddddd', () => [
    ['1 0000', 'mla', binary(accumulating('add', multiply)), sizes('hs')],
    ['1 0100', 'mls', binary(accumulating('sub', multiply)), sizes('hs')],
    ['0 1000', 'mul', binary(multiply), sizes('hs')],
    ['0 1100', 'sqdmulh', binary(doubledHighProduct(false)), sizes('hsHS')],
    ['0 1101', 'sqrdmulh', binary(doubledHighProduct(true)), sizes('hsHS')],
    ['1 1101', 'sqrdmlah', binary(accumulatedHighProduct('add')), sizes('hsHS')],
    ['1 1111', 'sqrdmlsh', binary(accumulatedHighProduct('sub')), sizes('hsHS')],
    ['+ 1110', 'sdot udot', binary(accumulating('add', dotProduct)), sizes('s')],
  ]),
];
