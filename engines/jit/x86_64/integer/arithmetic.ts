import type { Builder } from '../../front-end.ts';
import type { FlagSetter } from '../../state.ts';
import { boundOf } from '../../wasm/bounds.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { select, type Value } from '../../wasm/value.ts';
import { addWithCarry, subtractWithBorrow } from '../../wide-arithmetic.ts';
import { type Instruction, memoryOperand, type Operand } from '../decoder/instruction.ts';
import {
  hasBit,
  isLess,
  isNegative,
  resultFlags,
  setArithmeticResult,
  setFlags,
  setLogicFlags,
  setResultAlone,
  setSubtractionFlags,
  summarizing,
} from '../flags.ts';
import {
  addressOf,
  integer,
  modify,
  narrow,
  read,
  readRegister,
  type Semantics,
  storageOf,
  truncate,
  write,
  writeRegister,
  zeroExtend,
} from '../operands.ts';
import { CARRY, GENERAL, OVERFLOW, RAX, RBX, RCX, RDX } from '../state.ts';

/** Gives the result and sets the flags. */
type Operation = (b: Builder, size: number, left: Value, right: Value) => Value;

function addKeepingCarry(b: FlagSetter, size: number, left: Value, right: Value): Value {
  const sum = truncate(integer(size).add(left, right), size);
  setArithmeticResult(b, size, left, right, sum);
  b.set(OVERFLOW, i32.xor(isLess(sum, left, size), isNegative(right, size)));
  return sum;
}

function addPlainly(b: FlagSetter, size: number, left: Value, right: Value): Value {
  const sum = addKeepingCarry(b, size, left, right);
  // This is how a carry that `setc` has saved is brought back.
  const isRestored = size === 1 && right.constant === 0xff && boundOf(left) <= 1;
  b.set(CARRY, isRestored ? left : integer(size).ltU(sum, left));
  return sum;
}

function subtractPlainly(b: FlagSetter, size: number, left: Value, right: Value): Value {
  const difference = truncate(integer(size).sub(left, right), size);
  setSubtractionFlags(b, size, left, right, difference);
  return difference;
}

// A summary names the result where that replaces the left operand, which then need not be kept.
const summarizeSum = summarizing((b, size, sum, right) =>
  addPlainly(b, size, truncate(integer(size).sub(sum, right), size), right),
);
const summarizeDifference = summarizing((b, size, difference, right) =>
  subtractPlainly(b, size, truncate(integer(size).add(difference, right), size), right),
);
// The whole register is at hand anyway, and the host can then test it without a copy.
const summarizeTest = summarizing((b, size, left, right) => setResultAlone(b, size, integer(size).and(left, right)));
const summarizeComparison = summarizing(subtractPlainly);

function add(b: Builder, size: number, left: Value, right: Value): Value {
  const sum = addPlainly(b, size, left, right);
  summarizeSum(b, size, sum, right);
  return sum;
}

function subtract(b: Builder, size: number, left: Value, right: Value): Value {
  const difference = subtractPlainly(b, size, left, right);
  summarizeDifference(b, size, difference, right);
  return difference;
}

export function compare(b: Builder, size: number, left: Value, right: Value): void {
  subtractPlainly(b, size, left, right);
  summarizeComparison(b, size, left, right);
}

/** `differing` is `left ^ right`. A summary has the carry in its lowest bit, which no flag needs. */
function setCarryingFlags(b: FlagSetter, size: number, result: Value, differing: Value, carry: Value): void {
  const { xor, const: constant } = integer(size);
  setArithmeticResult(b, size, differing, constant(0), result);
  b.set(CARRY, carry);
  b.set(OVERFLOW, i32.xor(isNegative(xor(differing, result), size), carry));
}

const summarizeCarrying = summarizing((b, size, result, packed) =>
  setCarryingFlags(b, size, result, packed, i32.and(narrow(zeroExtend(packed), 4), 1)),
);

function carrying(operate: typeof addWithCarry): Operation {
  return (b, size, left, right) => {
    const { and, or, xor } = integer(size);
    const whole = operate(integer(size), left, right, b.get(CARRY));
    const result = truncate(whole.result, size);
    const carry = size < 4 ? hasBit(whole.result, 256 ** size) : whole.carry;
    const differing = xor(left, right);
    setCarryingFlags(b, size, result, differing, carry);
    summarizeCarrying(b, size, result, or(and(differing, ~1), size === 8 ? zeroExtend(carry) : carry));
    return result;
  };
}

function logic(name: 'and' | 'or' | 'xor'): Operation {
  return (b, size, left, right) => {
    const result = integer(size)[name](left, right);
    setLogicFlags(b, size, result);
    return result;
  };
}

function applying(operation: Operation): Semantics[string] {
  return (b, { operands, size }) => {
    const right = read(b, operands[1]);
    modify(b, operands[0], (left) => operation(b, size, left, right));
  };
}

/** The decoder shares register operands, so the same object means the same register. */
function clearingItself(operation: Operation): Semantics[string] {
  const general = applying(operation);
  return (b, instruction) => {
    const { operands, size } = instruction;
    if (operands[0] !== operands[1]) return general(b, instruction);
    const zero = integer(size).const(0);
    setLogicFlags(b, size, zero);
    return write(b, operands[0], zero);
  };
}

function decrement(b: Builder, size: number, old: Value): Value {
  const one = integer(size).const(1);
  const result = truncate(integer(size).sub(old, one), size);
  setArithmeticResult(b, size, old, one, result);
  b.set(OVERFLOW, isLess(old, result, size));
  return result;
}

/** A register is written only if it is to change, which matters to its upper half. Memory is always written. */
function compareAndExchange(b: Builder, { operands: [destination, source], size }: Instruction): void {
  const expected = readRegister(b, RAX, size);
  const replacement = read(b, source);
  if (destination.kind === 'memory') b.probe(addressOf(b, destination), size, 'write');
  const old = read(b, destination);
  const isEqual = integer(size).eq(expected, old);
  compare(b, size, expected, old);
  if (destination.kind === 'memory') write(b, destination, select(isEqual, replacement, old));
  else b.when(isEqual, () => write(b, destination, replacement));
  b.when(i32.eqz(isEqual), () => writeRegister(b, RAX, size, old));
}

function compareAndExchangePair(b: Builder, operand: Operand): void {
  const size = operand.size / 2;
  const storage = storageOf(size);
  const low = addressOf(b, memoryOperand(operand));
  const high = i64.add(low, size);
  if (size === 8) b.trapIf(i32.and(i32.wrapI64(low), 15), { cause: 'protection' });
  b.probe(low, operand.size, 'write');
  const [oldLow, oldHigh] = [b.load(storage, low), b.load(storage, high)];
  const { eq } = integer(size);
  const isEqual = i32.and(eq(oldLow, readRegister(b, RAX, size)), eq(oldHigh, readRegister(b, RDX, size)));
  b.store(storage, low, select(isEqual, readRegister(b, RBX, size), oldLow));
  b.store(storage, high, select(isEqual, readRegister(b, RCX, size), oldHigh));
  setFlags(b, { ...resultFlags(b), zero: isEqual, carry: b.get(CARRY), overflow: b.get(OVERFLOW) });
  b.setWhen(i32.eqz(isEqual), RAX, zeroExtend(oldLow));
  b.setWhen(i32.eqz(isEqual), RDX, zeroExtend(oldHigh));
}

/** There is one CPU, so `lock` changes nothing. */
export const ARITHMETIC: Semantics = {
  add: applying(add),
  adc: applying(carrying(addWithCarry)),
  sub: applying(subtract),
  sbb: applying(carrying(subtractWithBorrow)),
  and: applying(logic('and')),
  or: applying(logic('or')),
  xor: clearingItself(logic('xor')),
  cmp: (b, { operands, size }) => compare(b, size, read(b, operands[0]), read(b, operands[1])),
  test: (b, { operands: [first, second], size }) => {
    const left = read(b, first);
    const right = first === second ? left : read(b, second);
    setLogicFlags(b, size, first === second ? left : integer(size).and(left, right));
    if (first.kind === 'register' && !first.highByte && right.constant !== undefined)
      summarizeTest(b, size, b.get(GENERAL[first.index]), right);
  },
  inc: (b, { operands, size }) =>
    modify(b, operands[0], (old) => addKeepingCarry(b, size, old, integer(size).const(1))),
  dec: (b, { operands, size }) => modify(b, operands[0], (old) => decrement(b, size, old)),
  neg: (b, { operands, size }) => modify(b, operands[0], (old) => subtract(b, size, integer(size).const(0), old)),
  not: (b, { operands, size }) => modify(b, operands[0], (old) => truncate(integer(size).xor(old, -1), size)),
  xadd: (b, { operands: [destination, source], size }) => {
    const addend = read(b, source);
    modify(b, destination, (old) => {
      write(b, source, old);
      return add(b, size, old, addend);
    });
  },
  cmpxchg: compareAndExchange,
  cmpxchg8b: (b, { operands }) => compareAndExchangePair(b, operands[0]),
  cmpxchg16b: (b, { operands }) => compareAndExchangePair(b, operands[0]),
};
