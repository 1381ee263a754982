// The x87 instructions that compilers use most, as WebAssembly helpers that try before software does.
import { DOUBLE, type Format, SINGLE } from '../../float/format.ts';
import { defineHelper, type Helper } from '../../wasm/code.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { select, Value } from '../../wasm/value.ts';
import { FLAG, SCRATCH } from '../state.ts';
import {
  add,
  divide,
  type Extended,
  fromInteger,
  isLess,
  multiply,
  narrow,
  negate,
  type Result,
  type Rounded,
  toInteger,
  widen,
} from './fast-arithmetic.ts';
import { FastStack } from './fast-stack.ts';
import { CONTROL_BITS } from './state.ts';

/** As in operations.ts, except that the registers' numbers are known only at run time. */
interface Operands {
  readonly target: Value;
  readonly source: Value;
  readonly size: number;
}

/** A value that it returns goes into rflags. */
type Operation = (stack: FastStack, operands: Operands) => unknown;

function formatOf(size: number): Format {
  return size === 4 ? SINGLE : DOUBLE;
}

function controlIs(stack: FastStack, fields: number, value: number): Value {
  return i32.eq(i32.and(stack.control, fields), value);
}

function readFloat(stack: FastStack, { source, size }: Operands): Extended {
  if (size === 0) return stack.get(source);
  if (size === 10) return stack.read(SCRATCH);
  const value = widen(stack.code.loadRaw(size === 4 ? mem.u32To64 : mem.i64, SCRATCH), formatOf(size));
  stack.require(value.valid);
  return value;
}

function writeRounded(stack: FastStack, rounded: Rounded): void {
  stack.noteRounding(rounded);
  stack.store(mem.i64, SCRATCH, rounded.bits);
}

function arithmetic(compute: (x: Extended, y: Extended) => Result): Operation {
  return (stack, operands) => {
    const result = compute(stack.get(operands.target), readFloat(stack, operands));
    stack.require(controlIs(stack, CONTROL_BITS.precision | CONTROL_BITS.rounding, CONTROL_BITS.precision));
    stack.noteRounding(result);
    stack.set(operands.target, result);
  };
}

function compare(stack: FastStack, { source }: Operands): Value {
  const [x, y] = [stack.get(0), stack.get(source)];
  stack.require(i32.and(x.valid, y.valid));
  return select(isLess(x, y), FLAG.carry, select(isLess(y, x), 0, i32.const(FLAG.zero)));
}

/** The same name with `p` at its end also pops. */
const OPERATIONS: Partial<Record<string, Operation>> = {
  fld: (stack, operands) => stack.push(readFloat(stack, operands)),
  fldz: (stack) => stack.push(fromInteger(i64.const(0))),
  fld1: (stack) => stack.push(fromInteger(i64.const(1))),
  fild: (stack, { size }) =>
    stack.push(fromInteger(stack.code.loadRaw(size === 2 ? mem.s16To64 : size === 4 ? mem.s32To64 : mem.i64, SCRATCH))),
  fst(stack, { source, size }): void {
    if (size === 0) stack.set(source, stack.get(0));
    else if (size === 10) stack.write(SCRATCH, stack.get(0));
    else {
      stack.require(controlIs(stack, CONTROL_BITS.rounding, 0));
      writeRounded(stack, narrow(stack.get(0), formatOf(size)));
    }
  },
  fist(stack, { size }): void {
    const truncates = controlIs(stack, CONTROL_BITS.rounding, CONTROL_BITS.rounding);
    stack.require(i32.or(truncates, controlIs(stack, CONTROL_BITS.rounding, 0)));
    writeRounded(stack, toInteger(stack.get(0), size, truncates));
  },
  fistt: (stack, { size }) => writeRounded(stack, toInteger(stack.get(0), size, i32.const(1))),
  fxch(stack, { source }): void {
    const [x, y] = [stack.get(0), stack.get(source)];
    stack.set(0, y);
    stack.set(source, x);
  },
  fchs: (stack) => stack.set(0, negate(stack.get(0))),
  fabs: (stack) => stack.set(0, { ...stack.get(0), negative: i32.const(0) }),
  fadd: arithmetic(add),
  fsub: arithmetic((x, y) => add(x, negate(y))),
  fsubr: arithmetic((x, y) => add(y, negate(x))),
  fmul: arithmetic(multiply),
  fdiv: arithmetic(divide),
  fdivr: arithmetic((x, y) => divide(y, x)),
  fcomi: compare,
  fucomi: compare,
};

const helpers = new Map<string, Helper>();

/** It takes the numbers of the target and source registers. `size` is that of an operand in memory, or 0. */
export function fastHelperFor(mnemonic: string, size: number): Helper | undefined {
  const pops = mnemonic.endsWith('p');
  const operation = OPERATIONS[pops ? mnemonic.slice(0, -1) : mnemonic];
  const key = `${mnemonic} ${size}`;
  if (operation !== undefined && !helpers.has(key)) {
    const helper = defineHelper(['i32', 'i32'], 'i32', (code, target, source) => {
      const stack = new FastStack(code, operation === compare);
      const flags = operation(stack, { target, source, size });
      if (pops) stack.pop();
      return stack.commit(flags instanceof Value ? flags : 0);
    });
    helpers.set(key, helper);
  }
  return helpers.get(key);
}
