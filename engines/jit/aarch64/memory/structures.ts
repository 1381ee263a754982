/* ld1 to ld4 and st1 to st4, which spread structures of up to four elements over as many vector registers. */
import type { Builder } from '../../front-end.ts';
import type { Register } from '../../state.ts';
import { i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { type Constraint, Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { read, readBase, writeOrSp } from '../integer/operands.ts';
import { V } from '../state.ts';
import { extractLane, gather, keepLow, LANE_TYPES, replaceLane } from '../vector/lanes.ts';

const ELEMENT_STORAGE = [mem.u8, mem.u16, mem.i32, mem.i64];

const loads = (i: Instruction): boolean => i.bit(22);

/** Pairs `count` registers with consecutive places in memory, and advances the base if the instruction does. */
function places(builder: Builder, i: Instruction, count: number, bytes: number): [Register, Value][] {
  const base = readBase(builder, i, loads(i) ? 'read' : 'write');
  if (!loads(i) && count > 1) builder.probe(base, count * bytes, 'write');
  if (i.bit(23)) writeOrSp(builder, i.rn, i64.add(base, i.rm === 31 ? count * bytes : read(builder, i.rm, true)));
  return Array.from({ length: count }, (_, index) => [V[(i.rd + index) % 32], i64.add(base, index * bytes)]);
}

function multiple(count: number, interleaved: boolean): Translate {
  return (builder, i) => {
    const size = i.field(11, 10);
    const storage = i.full ? mem.v128 : mem.v64;
    const lanes = storage.size >> size;
    // Numbers the lanes of several vectors as `gather` does, when each uses only `lanes` of them.
    const at = (vector: number, lane: number): number => vector * (16 >> size) + (lane % lanes);
    const parts = places(builder, i, count, storage.size);
    const sources = parts.map(([register, address]) =>
      loads(i) ? builder.load(storage, address) : builder.get(register),
    );
    parts.forEach(([register, address], part) => {
      const pick = (lane: number): number => {
        const element = loads(i) ? (lane % lanes) * count + part : part * lanes + (lane % lanes);
        return loads(i) ? at(Math.floor(element / lanes), element) : at(element % count, Math.floor(element / count));
      };
      const value = interleaved ? keepLow(gather(sources, size, pick), storage.size) : sources[part];
      if (loads(i)) builder.set(register, value);
      else builder.store(storage, address, value);
    });
  };
}

const elementCount = (i: Instruction): number => 2 * i.field(13, 13) + i.field(21, 21) + 1;

function oneLane(size: number): Translate {
  return (builder, i) => {
    const storage = ELEMENT_STORAGE[size];
    const lane = (8 * i.field(30, 30) + i.field(12, 10)) >> size;
    for (const [register, address] of places(builder, i, elementCount(i), storage.size)) {
      const vector = builder.get(register);
      if (loads(i)) builder.set(register, replaceLane(vector, size, lane, builder.load(storage, address)));
      else builder.store(storage, address, extractLane(vector, size, lane));
    }
  };
}

const allLanes: Translate = (builder, i) => {
  const size = i.field(11, 10);
  for (const [register, address] of places(builder, i, elementCount(i), 1 << size)) {
    builder.set(
      register,
      keepLow(LANE_TYPES[size].splat(builder.load(ELEMENT_STORAGE[size], address)), i.full ? 16 : 8),
    );
  }
};

const hasOffsetOnlyToAdvance: Constraint = (i) => i.bit(23) || i.rm === 0;
const hasSeveralLanes: Constraint = (i) => i.full || i.field(11, 10) < 3;

const LANE_MNEMONICS = 'st1 st3 st2 st4 ld1 ld3 ld2 ld4';

export const STRUCTURES: readonly Encoding[] = [
  new Encoding(
    '0q 001100 p*0 mmmmm **** ss nnnnn ttttt',
    () => [
      ['+ 0111', 'st1 ld1', multiple(1, false)],
      ['+ 1010', 'st1 ld1', multiple(2, false)],
      ['+ 0110', 'st1 ld1', multiple(3, false)],
      ['+ 0010', 'st1 ld1', multiple(4, false)],
      ['+ 1000', 'st2 ld2', multiple(2, true), hasSeveralLanes],
      ['+ 0100', 'st3 ld3', multiple(3, true), hasSeveralLanes],
      ['+ 0000', 'st4 ld4', multiple(4, true), hasSeveralLanes],
    ],
    { closed: 'm', allows: hasOffsetOnlyToAdvance },
  ),
  new Encoding(
    '0q 001101 p** mmmmm *** *** nnnnn ttttt',
    () => [
      ['++ 00+ iii', LANE_MNEMONICS, oneLane(0)],
      ['++ 01+ ii0', LANE_MNEMONICS, oneLane(1)],
      ['++ 10+ i00', LANE_MNEMONICS, oneLane(2)],
      ['++ 10+ 001', LANE_MNEMONICS, oneLane(3)],
      ['1+ 11+ 0ss', 'ld1r ld3r ld2r ld4r', allLanes],
    ],
    { closed: 'm', allows: hasOffsetOnlyToAdvance },
  ),
];
