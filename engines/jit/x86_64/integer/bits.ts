import type { Builder } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import type { Value } from '../../wasm/value.ts';
import { type Instruction, registerNumber } from '../decoder/instruction.ts';
import { setFlags, setLogicFlags } from '../flags.ts';
import {
  inSegment,
  integer,
  modify,
  modifyMemory,
  narrow,
  offsetOf,
  read,
  type Semantics,
  signExtend,
  storageOf,
  write,
  zeroExtend,
} from '../operands.ts';
import { CARRY, GENERAL } from '../state.ts';

/** Gives the word with the bit of `mask` changed. */
type BitChange = (size: number, word: Value, mask: Value) => Value;

function testBit(b: Builder, { operands: [base, position], size }: Instruction, change?: BitChange): void {
  const { and, shl, ne } = integer(size);
  const given = read(b, position);
  const mask = shl(1, and(size === 8 ? zeroExtend(given) : given, 8 * size - 1));
  const inspect = (word: Value): Value => {
    b.set(CARRY, ne(and(word, mask), 0));
    return change?.(size, word, mask) ?? word;
  };
  if (base.kind === 'memory' && position.kind === 'register') {
    // A register can name a bit anywhere in memory, also below the base.
    const words = i64.shrS(signExtend(given, size), Math.log2(8 * size));
    const offset = narrow(i64.add(offsetOf(b, base), i64.mul(words, size)), base.addressSize);
    const address = inSegment(b, base.segment, zeroExtend(offset));
    if (change) modifyMemory(b, address, size, inspect);
    else inspect(b.load(storageOf(size), address));
  } else if (change) modify(b, base, inspect);
  else inspect(read(b, base));
}

/** A source of zero leaves the whole destination as it was. */
function scan(find: (size: number, source: Value) => Value): Semantics[string] {
  return (b, { operands, size }) => {
    const source = read(b, operands[1]);
    const register = GENERAL[registerNumber(operands[0])];
    const found = zeroExtend(find(size, source));
    setLogicFlags(b, size, source);
    b.setWhen(
      integer(size).ne(source, 0),
      register,
      size === 2 ? i64.or(i64.and(b.get(register), ~0xffff), found) : found,
    );
  };
}

function countZeros(count: (size: number, source: Value) => Value): Semantics[string] {
  return (b, { operands, size }) => {
    const source = read(b, operands[1]);
    const result = count(size, source);
    setFlags(b, { carry: integer(size).eqz(source), zero: integer(size).eqz(result) });
    write(b, operands[0], result);
  };
}

function swapBytes(value: Value): Value {
  return i32.or(i32.rotr(i32.and(value, 0x00ff_00ff), 8), i32.and(i32.rotl(value, 8), 0x00ff_00ff));
}

function swapWideBytes(value: Value): Value {
  const exchange = (word: Value, mask: bigint, bits: number): Value =>
    i64.or(i64.shl(i64.and(word, mask), bits), i64.and(i64.shrU(word, bits), mask));
  return i64.rotl(exchange(exchange(value, 0x00ff_00ff_00ff_00ffn, 8), 0x0000_ffff_0000_ffffn, 16), 32);
}

function reverseBytes(value: Value, size: number): Value {
  if (size === 2) return i32.or(i32.shrU(value, 8), i32.and(i32.shl(value, 8), 0xff00));
  return size === 8 ? swapWideBytes(value) : swapBytes(value);
}

export const BITS: Semantics = {
  bt: (b, instruction) => testBit(b, instruction),
  bts: (b, instruction) => testBit(b, instruction, (size, word, mask) => integer(size).or(word, mask)),
  btc: (b, instruction) => testBit(b, instruction, (size, word, mask) => integer(size).xor(word, mask)),
  btr: (b, instruction) =>
    testBit(b, instruction, (size, word, mask) => integer(size).and(word, integer(size).xor(mask, -1))),
  bsf: scan((size, source) => integer(size).ctz(source)),
  bsr: scan((size, source) => integer(size).xor(integer(size).clz(source), size === 8 ? 63 : 31)),
  tzcnt: countZeros((size, source) => integer(size).ctz(size === 2 ? i32.or(source, 0x1_0000) : source)),
  lzcnt: countZeros((size, source) => integer(size).sub(integer(size).clz(source), size === 2 ? 16 : 0)),
  popcnt: (b, { operands, size }) => {
    const source = read(b, operands[1]);
    setFlags(b, { zero: integer(size).eqz(source) });
    write(b, operands[0], integer(size).popcnt(source));
  },
  // With 16 bits the result is undefined, and processors give zero.
  bswap: (b, { operands, size }) =>
    modify(b, operands[0], (old) => (size === 2 ? i32.const(0) : reverseBytes(old, size))),
  movbe: (b, { operands, size }) => write(b, operands[0], reverseBytes(read(b, operands[1]), size)),
};
