/* Multiplication and division. */
import type { Builder } from '../../front-end.ts';
import { computeHere } from '../../order.ts';
import { select, type Value } from '../../wasm/value.ts';
import { multiplyHighSigned, multiplyHighUnsigned } from '../../wide-arithmetic.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { extend, integers, read, write } from './operands.ts';

function accumulate(builder: Builder, i: Instruction, a: Value, b: Value): void {
  const int = integers(i.wide);
  write(builder, i.rd, int[i.bit(15) ? 'sub' : 'add'](read(builder, i.ra, i.wide), int.mul(a, b)));
}

const multiplyAdd: Translate = (builder, i) =>
  accumulate(builder, i, read(builder, i.rn, i.wide), read(builder, i.rm, i.wide));

const multiplyAddLong: Translate = (builder, i) => {
  const [a, b] = [i.rn, i.rm].map((register) => extend(read(builder, register, true), 2, !i.bit(23)));
  accumulate(builder, i, a, b);
};

const multiplyHigh: Translate = (builder, i) => {
  const multiply = i.bit(23) ? multiplyHighUnsigned : multiplyHighSigned;
  write(builder, i.rd, computeHere(builder, multiply(read(builder, i.rn, true), read(builder, i.rm, true))));
};

const divide: Translate = (builder, i) => {
  const int = integers(i.wide);
  const signed = i.bit(10);
  const dividend = read(builder, i.rn, i.wide);
  const divisor = read(builder, i.rm, i.wide);
  // Wasm traps on 0, and may on -1. For both, Arm's quotient equals the product.
  const awkward = signed ? int.leU(int.add(divisor, 1), 1) : int.eqz(divisor);
  const quotient = int[signed ? 'divS' : 'divU'](dividend, select(awkward, 1, divisor));
  write(builder, i.rd, select(awkward, signed ? int.mul(dividend, divisor) : 0, quotient));
};

export const MULTIPLY: readonly Encoding[] = [
  new Encoding('*00 11011 *** mmmmm * aaaaa nnnnn ddddd', () => [
    ['w 000 +', 'madd msub', multiplyAdd],
    ['1 +01 +', 'smaddl smsubl umaddl umsubl', multiplyAddLong],
    ['1 +10 0', 'smulh umulh', multiplyHigh],
  ]),
  new Encoding('w00 11010110 mmmmm 00001* nnnnn ddddd', () => [['+', 'udiv sdiv', divide]]),
];
