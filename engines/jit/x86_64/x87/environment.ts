// The x87's control instructions, which `fenv.h` uses.
import type { Builder, Host } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { type Instruction, memoryOperand } from '../decoder/instruction.ts';
import { addressOf, read, type Semantics, write } from '../operands.ts';
import { SCRATCH } from '../state.ts';
import { failIfPending, readStatusWord } from './exceptions.ts';
import { readPointers, writePointers } from './pointers.ts';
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

function save(host: Host, size: number): number {
  const { state } = host;
  const { whole, fieldSize } = shapeOf(size);
  const { fip, fop, fdp } = readPointers(state);
  const control = state.getUint16(CONTROL, true);
  const low = (value: bigint): number => Number(BigInt.asUintN(32, value));
  const ones = 0xffff0000;
  // Reserved halves read as ones. A narrow field is overwritten by the next, so that it has no opcode.
  const fields = [
    ones | control,
    ones | statusWord(state),
    ones | tagWord(state),
    low(fip),
    low(fop << 16n),
    low(fdp),
    ones,
  ];
  for (const [i, field] of fields.entries()) state.setUint32(SCRATCH + fieldSize * i, field, true);
  if (whole) {
    for (let i = 0; i < 8; i++)
      copyExtended(state, SCRATCH + FIELDS * fieldSize + 10 * i, physicalAddress(physicalOf(state, i)));
    initialise(host);
  } else setControlWord(state, control | CONTROL_BITS.masks);
  return 0;
}

function restore({ state }: Host, size: number): number {
  const { whole, fieldSize } = shapeOf(size);
  setControlWord(state, state.getUint16(SCRATCH, true));
  setStatusWord(state, state.getUint16(SCRATCH + fieldSize, true));
  setTagWord(state, state.getUint16(SCRATCH + 2 * fieldSize, true));
  const field = (i: number): bigint => BigInt.asUintN(8 * fieldSize, state.getBigUint64(SCRATCH + i * fieldSize, true));
  writePointers(state, { fip: field(3), fop: field(4) >> 16n, fdp: field(5) });
  if (!whole) return 0;
  for (let i = 0; i < 8; i++)
    copyExtended(state, physicalAddress(physicalOf(state, i)), SCRATCH + FIELDS * fieldSize + 10 * i);
  return 0;
}

function initialise({ state }: Host): number {
  initialiseX87(state);
  writePointers(state);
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
  fneni: nothing,
  fndisi: nothing,
  fnsetpm: nothing,
};
