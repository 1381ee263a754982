import type { Builder } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import type { Value } from '../../wasm/value.ts';
import type { Instruction } from '../decoder/instruction.ts';
import { CONDITION, condition } from '../flags.ts';
import { integer, read, readRegister, type Semantics, writeRegister, zeroExtend } from '../operands.ts';
import { RCX, RSP } from '../state.ts';
import { pop, push } from './stack.ts';

function goToOperand(b: Builder, { operands }: Instruction): void {
  if (operands[0].kind !== 'target') b.goTo(read(b, operands[0]));
}

/** Takes one from rcx, and tells whether any is left. */
export function countDown(b: Builder, addressSize: number): Value {
  const left = integer(addressSize).sub(readRegister(b, RCX, addressSize), 1);
  writeRegister(b, RCX, addressSize, left);
  return integer(addressSize).ne(left, 0);
}

export const CONTROL: Semantics = {
  jmp: goToOperand,
  jcc: (b, instruction) => b.branchIf(condition(b, instruction.condition)),
  call: (b, instruction) => {
    goToOperand(b, instruction);
    push(b, 8, b.nextAddress());
  },
  ret: (b, { operands }) => {
    b.goTo(pop(b, 8));
    if (operands.length > 0) b.set(RSP, i64.add(b.get(RSP), zeroExtend(read(b, operands[0]))));
  },
  jrcxz: (b, { addressSize }) => b.branchIf(integer(addressSize).eqz(readRegister(b, RCX, addressSize))),
  loop: (b, { addressSize }) => b.branchIf(countDown(b, addressSize)),
  loope: (b, { addressSize }) => b.branchIf(i32.and(countDown(b, addressSize), condition(b, CONDITION.equal))),
  loopne: (b, { addressSize }) => b.branchIf(i32.and(countDown(b, addressSize), condition(b, CONDITION.equal + 1))),
};
