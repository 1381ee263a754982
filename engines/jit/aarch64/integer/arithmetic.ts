/* Addition, subtraction, comparison and selection. In all of them, bit 30 subtracts or inverts. */
import type { Builder } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { select, type Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { FLAGS } from '../state.ts';
import { conditionHolds, differenceFlags, type Flags, setFlags, setFlagsConditionally, sumFlags } from './flags.ts';
import { extendedOperand, integers, read, readOrSp, shiftedOperand, shiftFits, write, writeOrSp } from './operands.ts';

function combine(i: Instruction, a: Value, b: Value): Value {
  return integers(i.wide)[i.bit(30) ? 'sub' : 'add'](a, b);
}

function flagsOf(i: Instruction, a: Value, b: Value, result: Value): Flags {
  return (i.bit(30) ? differenceFlags : sumFlags)(integers(i.wide), a, b, result);
}

function addOrSubtract(builder: Builder, i: Instruction, a: Value, b: Value, writeResult: typeof write): void {
  const result = combine(i, a, b);
  if (i.bit(29)) setFlags(builder, flagsOf(i, a, b, result));
  (i.bit(29) ? write : writeResult)(builder, i.rd, result);
}

const withImmediate: Translate = (builder, i) => {
  const immediate = integers(i.wide).const(i.field(21, 10) << (i.bit(22) ? 12 : 0));
  addOrSubtract(builder, i, readOrSp(builder, i.rn, i.wide), immediate, writeOrSp);
};

const withShifted: Translate = (builder, i) =>
  addOrSubtract(builder, i, read(builder, i.rn, i.wide), shiftedOperand(builder, i), write);

const withExtended: Translate = (builder, i) => {
  const operand = extendedOperand(builder, i, i.wide, i.field(12, 10));
  addOrSubtract(builder, i, readOrSp(builder, i.rn, i.wide), operand, writeOrSp);
};

const withCarry: Translate = (builder, i) => {
  const int = integers(i.wide);
  const a = read(builder, i.rn, i.wide);
  const operand = read(builder, i.rm, i.wide);
  const b = i.bit(30) ? int.xor(operand, -1) : operand;
  const carry = builder.get(FLAGS.carry);
  const partial = int.add(a, b);
  const sum = int.add(partial, i.wide ? i64.extendI32U(carry) : carry);
  if (i.bit(29)) setFlags(builder, sumFlags(int, a, b, sum, i32.or(int.ltU(partial, a), int.ltU(sum, partial))));
  write(builder, i.rd, sum);
};

const compareConditionally: Translate = (builder, i) => {
  const a = read(builder, i.rn, i.wide);
  const b = i.bit(11) ? integers(i.wide).const(i.rm) : read(builder, i.rm, i.wide);
  setFlagsConditionally(builder, i, conditionHolds(builder, i.field(15, 12)), flagsOf(i, a, b, combine(i, a, b)));
};

const selectConditionally: Translate = (builder, i) => {
  const int = integers(i.wide);
  const code = i.field(15, 12);
  if (i.rn === 31 && i.rm === 31 && i.bit(10) && !i.bit(30) && code < 14) {
    write(builder, i.rd, conditionHolds(builder, code ^ 1));
    return;
  }
  let other = read(builder, i.rm, i.wide);
  if (i.bit(30)) other = i.bit(10) ? int.sub(0, other) : int.xor(other, -1);
  else if (i.bit(10)) other = int.add(other, 1);
  write(builder, i.rd, select(conditionHolds(builder, code), read(builder, i.rn, i.wide), other));
};

const formAddress: Translate = (builder, i) => {
  const offset = 4 * i.signedField(23, 5) + i.field(30, 29);
  write(builder, i.rd, i64.const(i.bit(31) ? i.address - (i.address % 0x1000) + offset * 0x1000 : i.address + offset));
};

const MNEMONICS = 'add adds sub subs';

export const ARITHMETIC: readonly Encoding[] = [
  new Encoding('w** 100010 s iiiiiiiiiiii nnnnn ddddd', () => [['++', MNEMONICS, withImmediate]]),
  new Encoding('w** 01011 ss0 mmmmm iiiiii nnnnn ddddd', () => [
    ['++', MNEMONICS, withShifted, (i) => shiftFits(i) && i.field(23, 22) !== 3],
  ]),
  new Encoding('w** 01011 001 mmmmm eee iii nnnnn ddddd', () => [
    ['++', MNEMONICS, withExtended, (i) => i.field(12, 10) <= 4],
  ]),
  new Encoding('w** 11010000 mmmmm 000000 nnnnn ddddd', () => [['++', 'adc adcs sbc sbcs', withCarry]]),
  new Encoding('w*1 11010010 mmmmm cccc i0 nnnnn 0 ffff', () => [['+', 'ccmn ccmp', compareConditionally]]),
  new Encoding('w*0 11010100 mmmmm cccc 0* nnnnn ddddd', () => [['++', 'csel csinc csinv csneg', selectConditionally]]),
  new Encoding('*ii 10000 iiiiiiiiiiiiiiiiiii ddddd', () => [['+', 'adr adrp', formAddress]]),
];
