import type { Trap } from '../../../../src/cpu/trap.ts';
import type { Builder } from '../../front-end.ts';
import type { FlagSetter } from '../../state.ts';
import { callPure } from '../../wasm/code.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { select, type Value } from '../../wasm/value.ts';
import { DIVIDE_WIDE, multiplyHighSigned, multiplyHighUnsigned } from '../../wide-arithmetic.ts';
import type { Instruction } from '../decoder/instruction.ts';
import { setResult, summarizing } from '../flags.ts';
import {
  integer,
  narrow,
  read,
  readRegister,
  type Semantics,
  signExtend,
  signed,
  truncate,
  write,
  writeRegister,
  zeroExtend,
} from '../operands.ts';
import { CARRY, OVERFLOW, RAX, RDX } from '../state.ts';

const DIVIDE_ERROR: Trap = { cause: 'divide' };

/** The two halves of a double-width value. */
interface Pair {
  readonly low: Value;
  readonly high: Value;
}

function multiplyPlainly(b: FlagSetter, size: number, left: Value, right: Value, isSigned: boolean): Pair {
  const { mul, shrS, ne } = integer(size);
  const extend = (value: Value): Value => (isSigned ? signExtend(value, size) : zeroExtend(value));
  const low = truncate(mul(left, right), size);
  const high =
    size === 8
      ? (isSigned ? multiplyHighSigned : multiplyHighUnsigned)(left, right)
      : narrow(i64.shrU(i64.mul(extend(left), extend(right)), 8 * size), size);
  const overflows = ne(high, isSigned ? truncate(shrS(signed(low, size), 8 * size - 1), size) : 0);
  setResult(b, size, low);
  b.set(CARRY, overflows);
  b.set(OVERFLOW, overflows);
  return { low, high };
}

const [summarizeUnsigned, summarizeSigned] = [false, true].map((isSigned) =>
  summarizing((b, size, left, right) => multiplyPlainly(b, size, left, right, isSigned)),
);

function multiply(b: Builder, size: number, left: Value, right: Value, isSigned: boolean): Pair {
  const product = multiplyPlainly(b, size, left, right, isSigned);
  (isSigned ? summarizeSigned : summarizeUnsigned)(b, size, left, right);
  return product;
}

/** rdx and rax, or ah and al. */
function readAccumulator(b: Builder, size: number): Pair {
  const high = size === 1 ? i32.shrU(readRegister(b, RAX, 2), 8) : readRegister(b, RDX, size);
  return { low: readRegister(b, RAX, size), high };
}

function writeAccumulator(b: Builder, size: number, { low, high }: Pair): void {
  if (size === 1) writeRegister(b, RAX, 2, i32.or(low, i32.shl(high, 8)));
  else {
    writeRegister(b, RAX, size, low);
    writeRegister(b, RDX, size, high);
  }
}

function multiplyAccumulator(b: Builder, { operands, size }: Instruction, isSigned: boolean): void {
  writeAccumulator(b, size, multiply(b, size, readRegister(b, RAX, size), read(b, operands[0]), isSigned));
}

function joined({ low, high }: Pair, size: number): Value {
  return i64.or(i64.shl(zeroExtend(high), 8 * size), zeroExtend(low));
}

function unsignedQuotient(b: Builder, size: number, dividend: Pair, divisor: Value): Value {
  const { low, high } = dividend;
  // This also catches a divisor of zero.
  b.trapIf(integer(size).geU(high, divisor), DIVIDE_ERROR);
  if (high.constant === 0) return integer(size).divU(low, divisor);
  if (size < 8) return i32.wrapI64(i64.divU(joined(dividend, size), zeroExtend(divisor)));
  return b.choose(
    i64.eqz(high),
    () => i64.divU(low, divisor),
    () => callPure(DIVIDE_WIDE, high, low, divisor),
  );
}

function negatedIf(condition: Value, value: Value, size: number): Value {
  return select(condition, truncate(integer(size).sub(0, value), size), value);
}

/** Any signed division, by way of the magnitudes. */
function fullSignedQuotient(b: Builder, size: number, { low, high }: Pair, divisor: Value): Value {
  const { ltS, gtU, ne, sub, const: constant } = integer(size);
  const [isBelowZero, divisorIsBelowZero] = [high, divisor].map((value) => ltS(signed(value, size), 0));
  const negatedHigh = truncate(sub(sub(0, high), select(ne(low, 0), constant(1), 0)), size);
  const magnitude = { low: negatedIf(isBelowZero, low, size), high: select(isBelowZero, negatedHigh, high) };
  const quotient = unsignedQuotient(b, size, magnitude, negatedIf(divisorIsBelowZero, divisor, size));
  const differInSign = i32.xor(isBelowZero, divisorIsBelowZero);
  const lowest = 1n << BigInt(8 * size - 1);
  b.trapIf(gtU(quotient, select(differInSign, constant(lowest), lowest - 1n)), DIVIDE_ERROR);
  return negatedIf(differInSign, quotient, size);
}

/** Compilers only ever divide a sign-extended register, so that is what the fast code expects. */
function signedQuotient(b: Builder, size: number, dividend: Pair, divisor: Value): Value {
  if (b.careful || size < 4) return fullSignedQuotient(b, size, dividend, divisor);
  const { ne, shrS, leU, add, divS } = integer(size);
  const isZeroOrMinusOne = leU(add(divisor, 1), 1);
  b.retryIf(i32.or(ne(dividend.high, shrS(dividend.low, 8 * size - 1)), isZeroOrMinusOne));
  return divS(dividend.low, divisor);
}

function divide(quotientOf: typeof signedQuotient): Semantics[string] {
  return (b, { operands, size }) => {
    const { sub, mul } = integer(size);
    const divisor = read(b, operands[0]);
    const dividend = readAccumulator(b, size);
    const quotient = quotientOf(b, size, dividend, divisor);
    writeAccumulator(b, size, { low: quotient, high: truncate(sub(dividend.low, mul(quotient, divisor)), size) });
  };
}

export const MULTIPLY: Semantics = {
  mul: (b, instruction) => multiplyAccumulator(b, instruction, false),
  imul: (b, instruction) => {
    const { operands, size } = instruction;
    if (operands.length === 1) return multiplyAccumulator(b, instruction, true);
    const [left, right] = operands.slice(-2).map((operand) => read(b, operand));
    return write(b, operands[0], multiply(b, size, left, right, true).low);
  },
  div: divide(unsignedQuotient),
  idiv: divide(signedQuotient),
};
