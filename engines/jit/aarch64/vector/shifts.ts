/* Shifts of every lane by an immediate, whose top set bit also gives the lane size. */
import { v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { type Constraint, Encoding, type Translate } from '../encoding.ts';
import { computeExactly, type ExactOperation } from '../exact/lanewise.ts';
import type { Instruction } from '../instruction.ts';
import { V } from '../state.ts';
import { Arrangement, narrowHalf, sizes } from './arrangement.ts';

const sizeOf = (i: Instruction): number => 31 - Math.clz32(i.field(22, 19));
const leftAmount = (i: Instruction): number => i.field(22, 16) - (8 << sizeOf(i));
export const rightAmount = (i: Instruction): number => (16 << sizeOf(i)) - i.field(22, 16);

export function shiftSizes(names: string): Constraint {
  const fits = sizes(names, sizeOf);
  return (i) => i.field(22, 19) !== 0 && fits(i);
}

type Operation = (lanes: Arrangement, a: Value, i: Instruction) => Value;

function shift(operate: Operation): Translate {
  return (builder, i) => {
    const lanes = Arrangement.of(builder, i, sizeOf(i));
    lanes.write(i.rd, operate(lanes, lanes.read(i.rn), i));
  };
}

const left: Operation = (lanes, a, i) => lanes.type.shl(a, leftAmount(i));
const right: Operation = (lanes, a, i) => lanes.shiftRight(a, rightAmount(i));

const roundingRight: Operation = (lanes, a, i) =>
  lanes.type.add(right(lanes, a, i), v128.and(lanes.shiftRight(a, rightAmount(i) - 1), lanes.constant(1)));

function accumulate(operate: Operation): Operation {
  return (lanes, a, i) => lanes.type.add(lanes.read(i.rd), operate(lanes, a, i));
}

/** Keeps the bits of Rd that the shift leaves empty. */
function insert(operate: Operation): Operation {
  return (lanes, a, i) => v128.bitselect(operate(lanes, a, i), lanes.read(i.rd), operate(lanes, lanes.constant(-1), i));
}

function saturatingLeft(operation: ExactOperation): Translate {
  return shift((lanes, a, i) => computeExactly(lanes, operation, [a, lanes.constant(leftAmount(i))]));
}

function narrowingRight(from: 'signed' | 'unsigned', saturateTo?: 'signed' | 'unsigned'): Translate {
  return (builder, i) => {
    const wide = Arrangement.wide(builder, i, sizeOf(i)).as(from);
    const shifted = (i.bit(11) ? roundingRight : right)(wide, wide.read(i.rn), i);
    wide.writeNarrow(i, saturateTo ? wide.narrowSaturating(shifted, saturateTo === 'unsigned') : wide.narrow(shifted));
  };
}

const wideningLeft: Translate = (builder, i) => {
  const wide = Arrangement.wide(builder, i, sizeOf(i));
  const widened = wide.widen(narrowHalf(i), builder.get(V[i.rn]));
  wide.write(i.rd, leftAmount(i) === 0 ? widened : left(wide, widened, i));
};

export const SHIFTS: readonly Encoding[] = [
  new Encoding('0q* s11110 iiiiiii ***** 1 nnnnn ddddd', () => [
    ['+ 00000', 'sshr ushr', shift(right), shiftSizes('bhsdD')],
    ['+ 00010', 'ssra usra', shift(accumulate(right)), shiftSizes('bhsdD')],
    ['+ 00100', 'srshr urshr', shift(roundingRight), shiftSizes('bhsdD')],
    ['+ 00110', 'srsra ursra', shift(accumulate(roundingRight)), shiftSizes('bhsdD')],
    ['1 01000', 'sri', shift(insert(right)), shiftSizes('bhsdD')],
    ['0 01010', 'shl', shift(left), shiftSizes('bhsdD')],
    ['1 01010', 'sli', shift(insert(left)), shiftSizes('bhsdD')],
    ['1 01100', 'sqshlu', saturatingLeft('sqshlu'), shiftSizes('bhsdBHSD')],
    ['0 01110', 'sqshl', saturatingLeft('sqshl'), shiftSizes('bhsdBHSD')],
    ['1 01110', 'uqshl', saturatingLeft('uqshl'), shiftSizes('bhsdBHSD')],
    ['0 1000+', 'shrn rshrn', narrowingRight('unsigned'), shiftSizes('bhs')],
    ['1 1000+', 'sqshrun sqrshrun', narrowingRight('signed', 'unsigned'), shiftSizes('bhsBHS')],
    ['0 1001+', 'sqshrn sqrshrn', narrowingRight('signed', 'signed'), shiftSizes('bhsBHS')],
    ['1 1001+', 'uqshrn uqrshrn', narrowingRight('unsigned', 'unsigned'), shiftSizes('bhsBHS')],
    ['+ 10100', 'sshll ushll', wideningLeft, shiftSizes('bhs')],
  ]),
];
