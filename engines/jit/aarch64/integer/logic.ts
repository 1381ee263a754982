/* Bitwise operations, and the moves of immediates. */
import type { Builder } from '../../front-end.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { logicalFlags, setFlags } from './flags.ts';
import { integers, ones, read, shiftedOperand, shiftFits, write, writeOrSp } from './operands.ts';

const OPERATIONS = ['and', 'or', 'xor', 'and'] as const;

function operate(builder: Builder, i: Instruction, operand: Value, writeResult: typeof write): void {
  const int = integers(i.wide);
  const opcode = i.field(30, 29);
  const isMove = opcode === 1 && i.rn === 31;
  const result = isMove ? operand : int[OPERATIONS[opcode]](read(builder, i.rn, i.wide), operand);
  if (opcode === 3) setFlags(builder, logicalFlags(int, result));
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
  const run = ones((i.field(15, 10) % bits) + 1) << BigInt(bits - (i.field(21, 16) % bits));
  const element = (run | (run >> BigInt(bits))) & ones(bits);
  operate(builder, i, integers(i.wide).const(element * (ones(64) / ones(bits))), writeOrSp);
};

const withShifted: Translate = (builder, i) => {
  const operand = shiftedOperand(builder, i);
  operate(builder, i, i.bit(21) ? integers(i.wide).xor(operand, -1) : operand, write);
};

const halfword = (i: Instruction, value = i.field(20, 5)): bigint => BigInt(value) << BigInt(16 * i.field(22, 21));

const moveAndKeep: Translate = (builder, i) => {
  const int = integers(i.wide);
  const old = read(builder, i.rd, i.wide);
  const kept = ~halfword(i, 0xffff);
  if (old.constant === undefined) write(builder, i.rd, int.or(int.and(old, kept), halfword(i)));
  else write(builder, i.rd, int.const((BigInt(old.constant) & kept) | halfword(i)));
};

export const LOGIC: readonly Encoding[] = [
  new Encoding('w** 100100 N rrrrrr ssssss nnnnn ddddd', () => [['++', 'and orr eor ands', withImmediate, isBitMask]]),
  new Encoding('w** 01010 ss* mmmmm iiiiii nnnnn ddddd', () => [
    ['++ +', 'and bic orr orn eor eon ands bics', withShifted, shiftFits],
  ]),
  new Encoding(
    'w** 100101 hh iiiiiiiiiiiiiiii ddddd',
    () => [
      ['00', 'movn', (builder, i) => write(builder, i.rd, integers(i.wide).const(~halfword(i)))],
      ['10', 'movz', (builder, i) => write(builder, i.rd, integers(i.wide).const(halfword(i)))],
      ['11', 'movk', moveAndKeep],
    ],
    { allows: (i) => i.wide || !i.bit(22) },
  ),
];
