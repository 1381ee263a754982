/* Shifts, bit fields, reversals and counts. */
import { type IntegerOperations, i32 } from '../../wasm/scalar.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { extend, integers, ones, read, shift, shiftFits, widen, write } from './operands.ts';

const widthOf = (i: Instruction): number => (i.wide ? 64 : 32);

const extractField: Translate = (builder, i) => {
  const source = read(builder, i.rn, i.wide);
  const rotation = i.operand(21, 16);
  const top = i.operand(15, 10);
  const signed = !i.bit(30);
  const size = [7, 15, 31].indexOf(Number(top.constant));
  if (rotation.constant === 0 && size >= 0) {
    write(builder, i.rd, extend(source, size, signed));
    return;
  }
  const left = i32.sub(widthOf(i) - 1, top);
  const right = i32.and(i32.add(left, rotation), widthOf(i) - 1);
  write(builder, i.rd, shift(shift(source, 0, widen(left, i.wide)), signed ? 2 : 1, widen(right, i.wide)));
};

const insertField: Translate = (builder, i) => {
  const int = integers(i.wide);
  const rotation = i.field(21, 16);
  const top = i.field(15, 10);
  const mask = top >= rotation ? ones(top - rotation + 1) : ones(top + 1) << BigInt(widthOf(i) - rotation);
  const field = int.and(shift(read(builder, i.rn, i.wide), 3, rotation), mask);
  write(builder, i.rd, int.or(int.and(read(builder, i.rd, i.wide), ~mask), field));
};

const extractFromPair: Translate = (builder, i) => {
  const int = integers(i.wide);
  const amount = i.field(15, 10);
  const low = read(builder, i.rm, i.wide);
  if (amount === 0 || i.rn === i.rm) write(builder, i.rd, shift(low, 3, amount));
  else write(builder, i.rd, int.or(int.shrU(low, amount), int.shl(read(builder, i.rn, i.wide), widthOf(i) - amount)));
};

const shiftByRegister: Translate = (builder, i) =>
  write(builder, i.rd, shift(read(builder, i.rn, i.wide), i.field(11, 10), read(builder, i.rm, i.wide)));

function unary(operate: (int: IntegerOperations, value: Value, width: number) => Value): Translate {
  return (builder, i) => write(builder, i.rd, operate(integers(i.wide), read(builder, i.rn, i.wide), widthOf(i)));
}

/** Reverses the order of the pieces of `piece` bits within each container. */
function reverse(piece: number, container: number): Translate {
  return unary((int, source, width) => {
    let value = source;
    for (let bits = piece; bits < Math.min(container, width); bits *= 2) {
      const mask = ones(64) / ((1n << BigInt(bits)) + 1n);
      if (2 * bits === width) value = int.rotl(value, bits);
      else value = int.or(int.shl(int.and(value, mask), bits), int.and(int.shrU(value, bits), mask));
    }
    return value;
  });
}

const fieldFits = (i: Instruction): boolean => i.bit(22) === i.wide && shiftFits(i);
const fieldsFit = (i: Instruction): boolean => fieldFits(i) && (i.wide || !i.bit(21));

export const BITS: readonly Encoding[] = [
  new Encoding('w*0 100110 N Rrrrrr Ssssss nnnnn ddddd', () => [['+', 'sbfm ubfm', extractField, fieldsFit]], {
    open: 'rs',
  }),
  new Encoding('w01 100110 N rrrrrr ssssss nnnnn ddddd', () => [['', 'bfm', insertField, fieldsFit]]),
  new Encoding('w00 100111 N0 mmmmm ssssss nnnnn ddddd', () => [['', 'extr', extractFromPair, fieldFits]]),
  new Encoding('w00 11010110 mmmmm 0010** nnnnn ddddd', () => [['++', 'lsl lsr asr ror', shiftByRegister]]),
  new Encoding('*10 11010110 00000 000*** nnnnn ddddd', () => [
    ['w 000', 'rbit', reverse(1, 64)],
    ['w 001', 'rev16', reverse(8, 16)],
    ['+ 010', 'rev rev32', reverse(8, 32)],
    ['1 011', 'rev', reverse(8, 64)],
    ['w 100', 'clz', unary((int, value) => int.clz(value))],
    ['w 101', 'cls', unary((int, value) => int.sub(int.clz(int.xor(value, int.shrS(value, 1))), 1))],
  ]),
];
