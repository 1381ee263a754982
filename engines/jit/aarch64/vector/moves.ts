/* Immediates, copies of lanes, permutations and table look-ups. */

import { i64 } from '../../wasm/scalar.ts';
import { i8x16, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { type Constraint, Encoding, type Row, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { extend, read, write } from '../integer/operands.ts';
import { V } from '../state.ts';
import { Arrangement, sizes } from './arrangement.ts';
import { extractLane, gather, repeated, replaceLane } from './lanes.ts';

/** The bits of the number that an 8-bit immediate stands for. */
export function expandFloat(byte: number, size: number): bigint {
  const [exponentBits, fractionBits] = [
    [5, 10],
    [8, 23],
    [11, 52],
  ][size - 1];
  const exponent = 2 ** (exponentBits - 1) - (byte & 0x40 ? 4 : 0) + ((byte >> 4) & 3);
  return BigInt(((((byte >> 7) << exponentBits) | exponent) << 4) | (byte & 15)) << BigInt(fractionBits - 4);
}

/** The lane size and the lane of a modified immediate, before any inversion. */
function expandImmediate(i: Instruction): [size: number, lane: bigint] {
  const byte = (i.field(18, 16) << 5) | i.field(9, 5);
  const mode = i.field(15, 12);
  if (mode < 12) return [mode < 8 ? 2 : 1, BigInt(byte) << BigInt(8 * ((mode >> 1) & 3))];
  if (mode < 14) return [2, (BigInt(byte + 1) << BigInt(8 * (mode - 11))) - 1n];
  const precision = i.bit(29) ? 3 : i.bit(11) ? 1 : 2;
  if (mode === 15) return [precision, expandFloat(byte, precision)];
  if (!i.bit(29)) return [0, BigInt(byte)];
  let lane = 0n;
  for (let bit = 0; bit < 8; bit++) if ((byte >> bit) & 1) lane |= 0xffn << BigInt(8 * bit);
  return [3, lane];
}

function immediate(inverted: boolean, combine?: (old: Value, immediate: Value) => Value): Translate {
  return (builder, i) => {
    const [size, lane] = expandImmediate(i);
    const lanes = Arrangement.of(builder, i, size);
    const value = repeated(inverted ? ~lane : lane, size);
    lanes.write(i.rd, combine ? combine(lanes.read(i.rd), value) : value);
  };
}

/** The lowest set bit of imm5 gives the size of a copied lane, and the bits above it the lane. */
const sizeOf = (i: Instruction): number => 31 - Math.clz32(i.rm & -i.rm);
const laneOf = (i: Instruction): number => i.rm >> (sizeOf(i) + 1);

const duplicateLane: Translate = (builder, i) =>
  Arrangement.of(builder, i, sizeOf(i)).write(
    i.rd,
    gather([builder.get(V[i.rn])], sizeOf(i), () => laneOf(i)),
  );

const duplicateGeneral: Translate = (builder, i) => {
  const lanes = Arrangement.of(builder, i, sizeOf(i));
  lanes.write(i.rd, lanes.type.splat(read(builder, i.rn, lanes.size === 3)));
};

const insertGeneral: Translate = (builder, i) => {
  const size = sizeOf(i);
  builder.set(V[i.rd], replaceLane(builder.get(V[i.rd]), size, laneOf(i), read(builder, i.rn, size === 3)));
};

const insertLane: Translate = (builder, i) => {
  const size = sizeOf(i);
  const source = (16 + i.field(14, 11)) >> size;
  const sources = [builder.get(V[i.rd]), builder.get(V[i.rn])];
  builder.set(
    V[i.rd],
    gather(sources, size, (lane) => (lane === laneOf(i) ? source : lane)),
  );
};

const toGeneral: Translate = (builder, i) => {
  const lane = extractLane(builder.get(V[i.rn]), sizeOf(i), laneOf(i));
  write(builder, i.rd, i.bit(12) ? lane : extend(i.full ? i64.extendI32U(lane) : lane, sizeOf(i), true));
};

/** `pick` counts through the `count` lanes in use of Rn, and then those of Rm. */
function permute(pick: (lane: number, count: number, i: Instruction) => number): Translate {
  return (builder, i) => {
    const lanes = Arrangement.of(builder, i);
    const { size, count } = lanes;
    const place = (picked: number): number => (picked < count ? picked : picked - count + (16 >> size));
    lanes.write(
      i.rd,
      gather([lanes.read(i.rn), lanes.read(i.rm)], size, (lane) => place(pick(lane % count, count, i))),
    );
  };
}

const part = (i: Instruction): number => i.field(14, 14);

const lookUp: Translate = (builder, i) => {
  const lanes = Arrangement.of(builder, i);
  const indices = lanes.read(i.rm);
  const tables = i.field(14, 13) + 1;
  let result = i8x16.swizzle(builder.get(V[i.rn]), indices);
  for (let table = 1; table < tables; table++) {
    const within = i8x16.sub(indices, lanes.constant(16 * table));
    result = v128.or(result, i8x16.swizzle(builder.get(V[(i.rn + table) % 32]), within));
  }
  if (i.bit(12)) result = v128.bitselect(result, lanes.read(i.rd), i8x16.ltU(indices, lanes.constant(16 * tables)));
  lanes.write(i.rd, result);
};

const hasLaneSize: Constraint = (i) => i.rm % 16 !== 0;

export const MOVES: readonly Encoding[] = [
  new Encoding('0** 0111100000 iii **** 01 iiiii ddddd', () => [
    ...['0ss', '10s'].flatMap((shifted): Row[] => [
      [`q0 ${shifted}0`, 'movi', immediate(false)],
      [`q1 ${shifted}0`, 'mvni', immediate(true)],
      [`q0 ${shifted}1`, 'orr', immediate(false, v128.or)],
      [`q1 ${shifted}1`, 'bic', immediate(true, v128.and)],
    ]),
    ['q0 110s', 'movi', immediate(false)],
    ['q1 110s', 'mvni', immediate(true)],
    ['q+ 1110', 'movi movi', immediate(false)],
    ['q0 1111', 'fmov', immediate(false)],
    ['11 1111', 'fmov', immediate(false)],
  ]),
  new Encoding('0q0 0111100000 abc 1111 11 defgh ddddd', () => [['', 'fmov', immediate(false)]]),
  new Encoding(
    '0** *1110000 iiiii 0 **** 1 nnnnn ddddd',
    () => [
      ['q0s 0000', 'dup', duplicateLane, sizes('bhsdBHSD', sizeOf)],
      ['q00 0001', 'dup', duplicateGeneral, sizes('bhsd', sizeOf)],
      ['100 0011', 'ins', insertGeneral],
      ['q00 0101', 'smov', toGeneral, (i) => sizeOf(i) < (i.full ? 3 : 2)],
      ['q00 0111', 'umov', toGeneral, (i) => i.full === (sizeOf(i) === 3)],
      ['110 iiii', 'ins', insertLane],
    ],
    { allows: hasLaneSize },
  ),
  new Encoding(
    '0q0 01110 ss0 mmmmm 0 *** 10 nnnnn ddddd',
    () => [
      ['+01', 'uzp1 uzp2', permute((lane, _, i) => 2 * lane + part(i))],
      ['+10', 'trn1 trn2', permute((lane, count, i) => (lane & ~1) + part(i) + (lane & 1) * count)],
      ['+11', 'zip1 zip2', permute((lane, count, i) => (lane >> 1) + (part(i) / 2 + (lane & 1)) * count)],
    ],
    { allows: sizes('bhsd') },
  ),
  new Encoding('0q1 01110 000 mmmmm 0 iiii 0 nnnnn ddddd', () => [
    ['', 'ext', permute((lane, _, i) => lane + i.field(14, 11)), (i) => i.full || !i.bit(14)],
  ]),
  new Encoding('0q0 01110 000 mmmmm 0 ll * 00 nnnnn ddddd', () => [['+', 'tbl tbx', lookUp]]),
];
