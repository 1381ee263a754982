// The x87's control instructions, which `fenv.h` uses.
import type { Builder, Host } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { type Instruction, memoryOperand } from '../decoder/instruction.ts';
import { addressOf, read, type Semantics, write } from '../operands.ts';
import { SCRATCH } from '../state.ts';
import { failIfPending, readStatusWord } from './exceptions.ts';
import {
  CONTROL,
  CONTROL_BITS,
  copyExtended,
  initialiseX87,
  physicalAddress,
  physicalOf,
  STATUS,
  setControlWord,
  setStatusWord,
  setTagWord,
  statusWord,
  tagWord,
} from './state.ts';

/** An environment has seven fields of two or four bytes. In a whole state, the registers follow it. */
const FIELDS = 7;
const STACK_SIZE = 80;

function shapeOf(size: number): { whole: boolean; fieldSize: number } {
  const whole = size > STACK_SIZE;
  return { whole, fieldSize: (whole ? size - STACK_SIZE : size) / FIELDS };
}

function save({ state }: Host, size: number): number {
  const { whole, fieldSize } = shapeOf(size);
  // The addresses of the last instruction and its operand are not kept. Reserved halves read as ones.
  const words = [state.getUint16(CONTROL, true), statusWord(state), tagWord(state)];
  for (let i = 0; i < FIELDS; i++)
    state.setUint32(SCRATCH + fieldSize * i, i < 3 || i === 6 ? 0xffff0000 | (words[i] ?? 0) : 0, true);
  if (whole) {
    for (let i = 0; i < 8; i++)
      copyExtended(state, SCRATCH + FIELDS * fieldSize + 10 * i, physicalAddress(physicalOf(state, i)));
    initialiseX87(state);
  } else setControlWord(state, words[0] | CONTROL_BITS.masks);
  return 0;
}

function restore({ state }: Host, size: number): number {
  const { whole, fieldSize } = shapeOf(size);
  setControlWord(state, state.getUint16(SCRATCH, true));
  setStatusWord(state, state.getUint16(SCRATCH + fieldSize, true));
  setTagWord(state, state.getUint16(SCRATCH + 2 * fieldSize, true));
  if (!whole) return 0;
  for (let i = 0; i < 8; i++)
    copyExtended(state, physicalAddress(physicalOf(state, i)), SCRATCH + FIELDS * fieldSize + 10 * i);
  return 0;
}

function initialise({ state }: Host): number {
  initialiseX87(state);
  return 0;
}

function translateSave(b: Builder, { operands: [target] }: Instruction): void {
  const address = addressOf(b, memoryOperand(target));
  b.probe(address, target.size, 'write');
  b.callHost(save, target.size);
  b.copyRaw(i32.wrapI64(address), SCRATCH, target.size);
}

function translateRestore(b: Builder, { operands: [source] }: Instruction): void {
  failIfPending(b);
  const address = addressOf(b, memoryOperand(source));
  b.probe(address, source.size, 'read');
  b.copyRaw(SCRATCH, i32.wrapI64(address), source.size);
  b.callHost(restore, source.size);
}

function nothing(): void {}

export const ENVIRONMENT: Semantics = {
  fldcw: (b, { operands }) => {
    failIfPending(b);
    b.storeRaw(mem.u16, CONTROL, i32.or(i32.and(read(b, operands[0]), CONTROL_BITS.writable), CONTROL_BITS.alwaysSet));
  },
  fnstcw: (b, { operands }) => write(b, operands[0], b.loadRaw(mem.u16, CONTROL)),
  fnstsw: (b, { operands }) => write(b, operands[0], readStatusWord(b)),
  fnclex: (b) => b.storeRaw(mem.u8, STATUS, 0),
  fninit: (b) => b.callHost(initialise),
  fnstenv: translateSave,
  fnsave: translateSave,
  fldenv: translateRestore,
  frstor: translateRestore,
  fwait: failIfPending,
  fnop: failIfPending,
  fneni: nothing,
  fndisi: nothing,
  fnsetpm: nothing,
};
