/* Addition, subtraction, comparison and selection. In all of them, bit 30 subtracts or inverts. */
import type { Builder } from '../../front-end.ts';
import { computeEarly } from '../../order.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { select, type Value } from '../../wasm/value.ts';
import { addWithCarry, sumOfCarries } from '../../wide-arithmetic.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { FLAGS } from '../state.ts';
import {
  conditionHolds,
  differenceFlags,
  type Flags,
  resultFlags,
  setFlags,
  setFlagsConditionally,
  sumFlags,
  summarizing,
} from './flags.ts';
import {
  extendedOperand,
  integers,
  read,
  readOrSp,
  relative,
  shiftedOperand,
  shiftFits,
  widen,
  write,
  writeOrSp,
} from './operands.ts';

const CARRY_CLEAR = 3;

function combine(i: Instruction, a: Value, b: Value): Value {
  return integers(i.wide)[i.bit(30) ? 'sub' : 'add'](a, b);
}

function flagsOf(i: Instruction, a: Value, b: Value, result: Value): Flags {
  return (i.bit(30) ? differenceFlags : sumFlags)(integers(i.wide), a, b, result);
}

const summarizeComparison = summarizing((int, a, b) => differenceFlags(int, a, b, int.sub(a, b)));
const summarizeDifference = summarizing((int, result, b) => differenceFlags(int, int.add(result, b), b, result));
const summarizeSum = summarizing((int, result, b) => sumFlags(int, int.sub(result, b), b, result));
/** The second operand is `a ^ b`, with the carry in its lowest bit. */
const summarizeCarrying = summarizing((int, result, packed) => {
  const carry = int.ne(int.and(packed, 1), 0);
  return resultFlags(int, result, carry, i32.xor(int.ltS(packed, 0), carry));
});

function addOrSubtract(builder: Builder, i: Instruction, a: Value, b: Value, writeResult: typeof write): void {
  const result = combine(i, a, b);
  if (i.bit(29)) {
    setFlags(builder, flagsOf(i, a, b, result));
    // A summary names the result where that may replace the left operand, which then need not be kept.
    if (i.rd === 31 && i.bit(30)) summarizeComparison(builder, a, b);
    else (i.bit(30) ? summarizeDifference : summarizeSum)(builder, result, b);
  }
  (i.bit(29) ? write : writeResult)(builder, i.rd, result);
}

const withImmediate: Translate = (builder, i) => {
  const immediate = widen(i.operand(21, 10, i.bit(22) ? 12 : 0), i.wide);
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
  const { result, carry } = addWithCarry(int, a, b, builder.get(FLAGS.carry));
  if (i.bit(29)) {
    setFlags(builder, sumFlags(int, a, b, result, carry));
    summarizeCarrying(builder, result, int.or(int.and(int.xor(a, b), ~1), widen(carry, i.wide)));
  }
  if (i.wide && (i.rn === 31) !== (i.rm === 31)) computeEarly(builder, result);
  write(builder, i.rd, result);
};

const compareConditionally: Translate = (builder, i) => {
  const a = read(builder, i.rn, i.wide);
  const b = i.bit(11) ? widen(i.operand(20, 16), i.wide) : read(builder, i.rm, i.wide);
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
  const chosen = read(builder, i.rn, i.wide);
  const addsCarry = i.wide && i.rn === i.rm && i.bit(10) && !i.bit(30) && code === CARRY_CLEAR;
  const both = addsCarry ? sumOfCarries(chosen, builder.get(FLAGS.carry)) : undefined;
  const result = both ?? select(conditionHolds(builder, code), chosen, other);
  if (addsCarry) computeEarly(builder, result);
  write(builder, i.rd, result);
};

const formAddress: Translate = (builder, i) => {
  const offset = i32.or(i.operand(23, 5, 2, true), i.operand(30, 29));
  const page = i64.add(i64.and(relative(builder, i32.const(0)), ~0xfff), i64.shl(i64.extendI32S(offset), 12));
  write(builder, i.rd, i.bit(31) ? page : relative(builder, offset));
};

const MNEMONICS = 'add adds sub subs';

export const ARITHMETIC: readonly Encoding[] = [
  new Encoding('w** 100010 s iiiiiiiiiiii nnnnn ddddd', () => [['++', MNEMONICS, withImmediate]], { open: 'i' }),
  new Encoding(
    'w** 01011 ss0 mmmmm Iiiiii nnnnn ddddd',
    () => [['++', MNEMONICS, withShifted, (i) => shiftFits(i) && i.field(23, 22) !== 3]],
    { open: 'i' },
  ),
  new Encoding('w** 01011 001 mmmmm eee iii nnnnn ddddd', () => [
    ['++', MNEMONICS, withExtended, (i) => i.field(12, 10) <= 4],
  ]),
  new Encoding('w** 11010000 mmmmm 000000 nnnnn ddddd', () => [['++', 'adc adcs sbc sbcs', withCarry]]),
  new Encoding('w*1 11010010 mmmmm cccc i0 nnnnn 0 ffff', () => [['+', 'ccmn ccmp', compareConditionally]]),
  new Encoding('w*0 11010100 mmmmm cccc 0* nnnnn ddddd', () => [['++', 'csel csinc csinv csneg', selectConditionally]]),
  new Encoding('*ii 10000 iiiiiiiiiiiiiiiiiii ddddd', () => [['+', 'adr adrp', formAddress]], { open: 'i' }),
];
