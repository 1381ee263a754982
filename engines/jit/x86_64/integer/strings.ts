// A repeated string instruction is a branch to itself, so it can be interrupted, and faults at the right element.
import type { Builder } from '../../front-end.ts';
import type { Register } from '../../state.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { select, type Value } from '../../wasm/value.ts';
import type { Instruction } from '../decoder/instruction.ts';
import { CONDITION, condition } from '../flags.ts';
import {
  inSegment,
  integer,
  narrow,
  readRegister,
  type Semantics,
  storageOf,
  truncate,
  writeRegister,
  zeroExtend,
} from '../operands.ts';
import { DIRECTION, RAX, RCX, RDI, RSI } from '../state.ts';
import { compare } from './arithmetic.ts';
import { countDown } from './control.ts';

/** Elements that one bulk step takes at most, so that a time slice can end between steps. */
const LARGEST_BULK = 0x1_0000;

/** Does one element. A comparison says whether a repeat may go on. */
type Element = (b: Builder, instruction: Instruction) => Value | undefined;

/** `length` bytes at once, upwards, for when `isPossible`. */
type Bulk = (b: Builder, instruction: Instruction, length: Value) => { isPossible: Value; run: () => void };

/** The address of the element that `pointer` is at, which then moves on. */
function advance(b: Builder, { size, addressSize, segment }: Instruction, pointer: Register): Value {
  const offset = zeroExtend(readRegister(b, pointer, addressSize));
  const stride = select(b.get(DIRECTION), i64.const(-size), size);
  writeRegister(b, pointer, addressSize, narrow(i64.add(offset, stride), addressSize));
  return pointer === RSI ? inSegment(b, segment, offset) : offset;
}

function fetch(b: Builder, instruction: Instruction, pointer: Register): Value {
  return b.load(storageOf(instruction.size), advance(b, instruction, pointer));
}

function put(b: Builder, instruction: Instruction, value: Value): undefined {
  b.store(storageOf(instruction.size), advance(b, instruction, RDI), value);
}

function compareElement(b: Builder, instruction: Instruction, left: Value): Value {
  compare(b, instruction.size, left, fetch(b, instruction, RDI));
  return condition(b, instruction.repeat === 'rep' ? CONDITION.equal : CONDITION.equal + 1);
}

const bulkCopy: Bulk = (b, _instruction, length) => {
  const [from, to] = [b.get(RSI), b.get(RDI)];
  // Copying upwards onto bytes that are yet to be read repeats a pattern, which `memory.copy` does not.
  const readsOwnWrites = i64.ltU(i64.sub(to, from), length);
  return {
    isPossible: i32.and(
      i32.and(b.permits(from, length, 'read'), b.permits(to, length, 'write')),
      i32.eqz(readsOwnWrites),
    ),
    run: (): void => {
      b.copyRaw(i32.wrapI64(to), i32.wrapI64(from), i32.wrapI64(length));
      b.set(RSI, i64.add(from, length));
    },
  };
};

const bulkFill: Bulk = (b, { size }, length) => {
  const [value, to] = [readRegister(b, RAX, size), b.get(RDI)];
  const { eq, shrU, shl } = integer(size);
  const isOneByteRepeated = eq(shrU(value, 8), shrU(truncate(shl(value, 8), size), 8));
  return {
    isPossible: i32.and(b.permits(to, length, 'write'), isOneByteRepeated),
    run: (): void => b.fillRaw(i32.wrapI64(to), readRegister(b, RAX, 1), i32.wrapI64(length)),
  };
};

function repeatOnce(b: Builder, instruction: Instruction, element: Element, bulk: Bulk | undefined): Value {
  const { addressSize, segment, size } = instruction;
  const single = (): Value => i32.and(element(b, instruction) ?? 1, countDown(b, addressSize));
  if (bulk === undefined || addressSize !== 8 || segment !== undefined) return single();
  const count = b.get(RCX);
  const taken = select(i64.ltU(count, LARGEST_BULK), count, LARGEST_BULK);
  const length = i64.mul(taken, size);
  const { isPossible, run } = bulk(b, instruction, length);
  const atOnce = (): Value => {
    run();
    b.set(RDI, i64.add(b.get(RDI), length));
    b.set(RCX, i64.sub(count, taken));
    return i64.ne(count, taken);
  };
  return b.choose(i32.and(isPossible, i32.eqz(b.get(DIRECTION))), atOnce, single);
}

function stringInstruction(element: Element, bulk?: Bulk): Semantics[string] {
  return (b, instruction) => {
    const { repeat, addressSize } = instruction;
    if (repeat === undefined) element(b, instruction);
    else {
      const isDone = integer(addressSize).eqz(readRegister(b, RCX, addressSize));
      b.branchIf(
        b.choose(
          isDone,
          () => i32.const(0),
          () => repeatOnce(b, instruction, element, bulk),
        ),
      );
    }
  };
}

export const STRINGS: Semantics = {
  movs: stringInstruction((b, instruction) => put(b, instruction, fetch(b, instruction, RSI)), bulkCopy),
  stos: stringInstruction((b, instruction) => put(b, instruction, readRegister(b, RAX, instruction.size)), bulkFill),
  lods: stringInstruction((b, instruction) => void writeRegister(b, RAX, instruction.size, fetch(b, instruction, RSI))),
  cmps: stringInstruction((b, instruction) => compareElement(b, instruction, fetch(b, instruction, RSI))),
  scas: stringInstruction((b, instruction) => compareElement(b, instruction, readRegister(b, RAX, instruction.size))),
};
