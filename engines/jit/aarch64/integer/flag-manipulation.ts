/* The instructions that rearrange NZCV. */

import type { Builder } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { packFlags, setFlags, unpackFlags } from './flags.ts';
import { read } from './operands.ts';

/** N, Z, C and V, each 0 or 1. */
type Nzcv = readonly Value[];

const bitOf = (word: Value, position: number): Value => i32.and(i32.shrU(word, position), 1);

function rearrange(change: (old: Nzcv, builder: Builder, i: Instruction) => Nzcv): Translate {
  return (builder, i) => {
    const packed = packFlags(builder);
    const old = [31, 30, 29, 28].map((position) => bitOf(packed, position));
    const placed = change(old, builder, i).map((flag, index) => i32.shl(flag, 31 - index));
    setFlags(builder, unpackFlags(placed.reduce(i32.or)));
  };
}

const insert = rearrange((old, builder, i) => {
  const bits = i32.wrapI64(i64.rotr(read(builder, i.rn, true), i.field(20, 15)));
  return old.map((flag, index) => (i.bit(3 - index) ? bitOf(bits, 3 - index) : flag));
});

const evaluateNarrow = rearrange(([, , c], builder, i) => {
  const [word, width] = [read(builder, i.rn, false), i.bit(14) ? 16 : 8];
  const sign = bitOf(word, width - 1);
  return [sign, i32.eqz(i32.shl(word, 32 - width)), c, i32.xor(sign, bitOf(word, width))];
});

const invertCarry = rearrange(([n, z, c, v]) => [n, z, i32.eqz(c), v]);
const toArm = rearrange(([, z, c]) => [i32.eqz(i32.or(c, z)), i32.and(z, c), i32.or(c, z), i32.gtU(z, c)]);
const fromArm = rearrange(([, z, c, v]) => [i32.const(0), i32.or(z, v), i32.gtU(c, v), i32.const(0)]);

export const FLAG_MANIPULATION: readonly Encoding[] = [
  new Encoding('101 11010000 iiiiii 00001 nnnnn 0 mmmm', () => [['', 'rmif', insert]]),
  new Encoding('001 11010000 000000 * 0010 nnnnn 0 1101', () => [['+', 'setf8 setf16', evaluateNarrow]]),
  new Encoding('1101010100 000 000 0100 0000 0** 11111', () => [
    ['00', 'cfinv', invertCarry],
    ['01', 'xaflag', toArm],
    ['10', 'axflag', fromArm],
  ]),
];
