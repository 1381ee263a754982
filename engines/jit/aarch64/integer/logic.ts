/* Bitwise operations, and the moves of immediates. */
import type { Builder } from '../../front-end.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { logicalFlags, setFlags, summarizing } from './flags.ts';
import { integers, ones, read, shiftedOperand, shiftFits, widen, write, writeOrSp } from './operands.ts';

const OPERATIONS = ['and', 'or', 'xor', 'and'] as const;

const summarizeLogic = summarizing(logicalFlags);

function operate(builder: Builder, i: Instruction, operand: Value, writeResult: typeof write): void {
  const int = integers(i.wide);
  const opcode = i.field(30, 29);
  const isMove = opcode === 1 && i.rn === 31;
  const result = isMove ? operand : int[OPERATIONS[opcode]](read(builder, i.rn, i.wide), operand);
  if (opcode === 3) {
    setFlags(builder, logicalFlags(int, result));
    summarizeLogic(builder, result);
  }
  (opcode === 3 ? write : writeResult)(builder, i.rd, result);
}

/** A bit-mask immediate repeats an element of this many bits, which holds one rotated run of ones. */
function elementBits(i: Instruction): number {
  return i.bit(22) ? 64 : 2 ** (31 - Math.clz32(i.field(15, 10) ^ 63));
}

function isBitMask(i: Instruction): boolean {
  const bits = elementBits(i);
  return bits >= 2 && (i.wide || bits < 64) && i.field(15, 10) % bits !== bits - 1;
}

const withImmediate: Translate = (builder, i) => {
  const bits = elementBits(i);
  const runs = ones((i.field(15, 10) % bits) + 1) * (ones(64) / ones(bits));
  operate(builder, i, integers(i.wide).rotr(runs, widen(i.operand(21, 16), i.wide)), writeOrSp);
};

const withShifted: Translate = (builder, i) => {
  const operand = shiftedOperand(builder, i);
  operate(builder, i, i.bit(21) ? integers(i.wide).xor(operand, -1) : operand, write);
};

function halfword(i: Instruction): Value {
  return integers(i.wide).shl(widen(i.operand(20, 5), i.wide), 16 * i.field(22, 21));
}

const moveAndKeep: Translate = (builder, i) => {
  const { and, or } = integers(i.wide);
  write(builder, i.rd, or(and(read(builder, i.rd, i.wide), ~(0xffffn << BigInt(16 * i.field(22, 21)))), halfword(i)));
};

export const LOGIC: readonly Encoding[] = [
  new Encoding('w** 100100 N rrrrrr ssssss nnnnn ddddd', () => [['++', 'and orr eor ands', withImmediate, isBitMask]], {
    open: 'r',
  }),
  new Encoding(
    'w** 01010 ss* mmmmm Iiiiii nnnnn ddddd',
    () => [['++ +', 'and bic orr orn eor eon ands bics', withShifted, shiftFits]],
    { open: 'i' },
  ),
  new Encoding(
    'w** 100101 hh iiiiiiiiiiiiiiii ddddd',
    () => [
      ['00', 'movn', (builder, i) => write(builder, i.rd, integers(i.wide).xor(halfword(i), -1))],
      ['10', 'movz', (builder, i) => write(builder, i.rd, halfword(i))],
      ['11', 'movk', moveAndKeep],
    ],
    { allows: (i) => i.wide || !i.bit(22), open: 'i' },
  ),
];
