// A key is a word without its open bits, and above it a bit for each of REGISTER_FIELDS that is open.
import type { Shape, Shapes } from '../../shapes.ts';
import type { Register } from '../../state.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { loadNode, mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { decodeWord } from '../decode.ts';
import type { Instruction } from '../instruction.ts';
import { V, X } from '../state.ts';
import { buildTables, CLASS_NUMBERS, CLASSES, classOf, packFields, REGISTER_FIELDS } from './classes.ts';
import { commonWords, inlinedWords } from './common.ts';

/** A list of vector registers goes on for up to four from the one that is named. */
const LONGEST_LIST = 4;
const LIST = 2 ** LONGEST_LIST - 1;

const scan: Shapes<Instruction>['scan'] = (code, address) => {
  const word = code.loadRaw(mem.i32, address);
  const index = i32.or(i32.shl(i32.shrU(word, 21), 2), i32.and(i32.shrU(word, 10), 3));
  const number = code.loadRaw(mem.u8, index, CLASS_NUMBERS);
  const kept = code.loadRaw(mem.i32, i32.shl(number, 3), CLASSES);
  const registers = i32.and(code.loadRaw(mem.i32, i32.shl(number, 3), CLASSES + 4), 0xff_ffff);
  const pairs = i32.and(word, i32.shrU(word, 1));
  const fives = i32.and(i32.and(pairs, i32.shrU(pairs, 2)), i32.shrU(word, 4));
  const low = i32.or(i32.and(word, kept), i32.and(fives, registers));
  const high = code.loadRaw(mem.u8, i32.shl(number, 3), CLASSES + 7);
  return {
    key: i64.or(i64.extendI32U(low), i64.shl(i64.extendI32U(high), 32)),
    notes: [i64.extendI32U(word), i32.const(0)],
  };
};

function keyOf(word: number): number {
  const { kept, registers } = classOf(word);
  const fives = word & (word >> 1) & (word >> 2) & (word >> 3) & (word >> 4);
  return (((word & kept) | (fives & registers)) >>> 0) + 2 ** 32 * packFields(registers);
}

const withField = (word: number, low: number, number: number): number => (word & ~(31 << low)) | (number << low);

/** For each open field, the start of a list that shares no register with another field's, nor has x30, which `blr` uses. */
function freeRegisters(word: number, open: readonly number[]): number[] {
  const listFrom = (first: number): number => (LIST << first) | ((LIST >>> (31 - first)) >>> 1);
  const closed = REGISTER_FIELDS.filter((low) => !open.includes(low));
  // The register of an element may have only four bits.
  let taken = closed.reduce((bits, low) => bits | listFrom((word >> low) & 31), (3 << 30) | (1 << ((word >> 16) & 15)));
  return open.map(() => {
    let first = 0;
    while ((listFrom(first) & taken) !== 0 && first < 32) first++;
    taken |= listFrom(first);
    return first;
  });
}

function describe(key: number, address: Value, notes: Value): Shape<Instruction> | undefined {
  const given = loadNode(mem.i32, notes, 0);
  const packed = Math.floor(key / 2 ** 32);
  const registers = REGISTER_FIELDS.reduce((bits, low, index) => bits | (((packed >> index) & 1) << low), 0);
  const open = REGISTER_FIELDS.filter((low) => ((registers & ~key) >> low) & 1);
  let word = key | ((key & registers) * 31);
  const free = freeRegisters(word, open);
  if (free.includes(32)) return undefined;
  const holes = new Map<Register, Value>();
  const numberAt = (low: number): Value => i32.and(i32.shrU(given, low), 31);
  for (const [index, low] of open.entries()) {
    word = withField(word, low, free[index]);
    for (let step = 0; step < LONGEST_LIST; step++) {
      const number = step === 0 ? numberAt(low) : i32.and(i32.add(numberAt(low), step), 31);
      for (const file of step === 0 ? [X, V] : [V]) {
        holes.set(
          file[free[index] + step],
          i32.add(i32.mul(number, file[1].address - file[0].address), file[0].address),
        );
      }
    }
  }
  const standIn = decodeWord(word, 0);
  const { form } = standIn;
  if (form === undefined) return undefined;
  standIn.given = given;
  // Some forms need an even register, and some need two that differ.
  const differs = (low: number, number: number): boolean => decodeWord(withField(word, low, number), 0).form !== form;
  let isUnusual = i32.const(0);
  for (const [index, low] of open.entries()) {
    if (differs(low, free[index] + 1)) return undefined;
    for (const other of REGISTER_FIELDS) {
      const isPaired = other !== low && ((word >> other) & 31) !== 31 && differs(low, (word >> other) & 31);
      if (isPaired) isUnusual = i32.or(isUnusual, i32.eq(numberAt(low), numberAt(other)));
    }
  }
  const target =
    form.offset && i64.add(i64.extendI32U(address), i64.extendI32S(standIn.operand(...form.offset, 2, true)));
  return { standIn, holes, next: i32.add(address, 4), target, isUnusual };
}

export const shapes: Shapes<Instruction> = {
  reach: 4,
  tables: buildTables,
  scan,
  describe,
  inlinedKeys: () => inlinedWords().map(keyOf),
  commonKeys: () => commonWords().map(keyOf),
};
