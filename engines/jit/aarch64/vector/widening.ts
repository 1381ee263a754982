/* Integer operations on two vectors that widen or narrow their lanes. Operations here get the wide arrangement. */
import { Encoding, type Row, type Translate } from '../encoding.ts';
import { V } from '../state.ts';
import { Arrangement, element, narrowHalf, sizes } from './arrangement.ts';
import { accumulating, add, type Operation, polynomialProduct } from './binary.ts';

function long(operate: Operation): Translate {
  return (builder, i) => {
    const wide = Arrangement.wide(builder, i);
    const second = i.bit(24) ? element(builder, i, i.size) : builder.get(V[i.rm]);
    wide.write(i.rd, operate(wide, builder.get(V[i.rn]), second, i));
  };
}

function widenSecond(operate: Operation): Operation {
  return (wide, a, b, i) => operate(wide, a, wide.widen(narrowHalf(i), b), i);
}

function widenBoth(operate: Operation): Operation {
  return (wide, a, b, i) => widenSecond(operate)(wide, wide.widen(narrowHalf(i), a), b, i);
}

function highNarrow(operate: Operation): Translate {
  return (builder, i) => {
    const wide = Arrangement.wide(builder, i);
    const result = operate(wide, wide.read(i.rn), wide.read(i.rm), i);
    const rounded = i.bit(29) ? wide.type.add(result, wide.constant(2 ** (wide.bits / 2 - 1))) : result;
    wide.writeNarrow(i, wide.narrow(rounded, 1));
  };
}

const subtract: Operation = (wide, a, b) => wide.type.sub(a, b);
const distance = widenBoth((wide, a, b) => wide.type.abs(wide.type.sub(a, b)));
const product: Operation = (wide, a, b, i) => wide.widenProduct(narrowHalf(i), a, b);

const doubledProduct: Operation = (wide, a, b, i) => {
  const single = product(wide, a, b, i);
  return wide.saturating('add', single, single);
};

function saturatingInto(direction: 'add' | 'sub'): Operation {
  return (wide, a, b, i) => wide.saturating(direction, wide.read(i.rd), doubledProduct(wide, a, b, i));
}

const longPolynomial: Operation = (wide, a, b, i) => widenBoth(polynomialProduct)(wide.as('unsigned'), a, b, i);

/** `opcodes` are those of multiply-add, multiply-subtract and multiply, less the bit that doubles the product. */
function productRows(opcodes: readonly string[], vectorSizes: string): Row[] {
  const [adding, subtracting, plain] = opcodes;
  return [
    [`+ ${adding}0`, 'smlal umlal', long(accumulating('add', product)), sizes(vectorSizes)],
    [`+ ${subtracting}0`, 'smlsl umlsl', long(accumulating('sub', product)), sizes(vectorSizes)],
    [`+ ${plain}0`, 'smull umull', long(product), sizes(vectorSizes)],
    [`0 ${adding}1`, 'sqdmlal', long(saturatingInto('add')), sizes('hsHS')],
    [`0 ${subtracting}1`, 'sqdmlsl', long(saturatingInto('sub')), sizes('hsHS')],
    [`0 ${plain}1`, 'sqdmull', long(doubledProduct), sizes('hsHS')],
  ];
}

export const WIDENING: readonly Encoding[] = [
  new Encoding('0q* s1110 ss1 mmmmm **** 00 nnnnn ddddd', () => [
    ['+ 0000', 'saddl uaddl', long(widenBoth(add)), sizes('bhs')],
    ['+ 0001', 'saddw uaddw', long(widenSecond(add)), sizes('bhs')],
    ['+ 0010', 'ssubl usubl', long(widenBoth(subtract)), sizes('bhs')],
    ['+ 0011', 'ssubw usubw', long(widenSecond(subtract)), sizes('bhs')],
    ['+ 0100', 'addhn raddhn', highNarrow(add), sizes('bhs')],
    ['+ 0101', 'sabal uabal', long(accumulating('add', distance)), sizes('bhs')],
    ['+ 0110', 'subhn rsubhn', highNarrow(subtract), sizes('bhs')],
    ['+ 0111', 'sabdl uabdl', long(distance), sizes('bhs')],
    ['0 1110', 'pmull', long(longPolynomial), sizes('b')],
    ...productRows(['100', '101', '110'], 'bhs'),
  ]),
  new Encoding('0q* s1111 ss lM mmmm **** h0 nnnnn ddddd', () => productRows(['001', '011', '101'], 'hs')),
];
