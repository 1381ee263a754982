// MXCSR, and saving and restoring the whole floating-point state.
import type { Builder, Host } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { memoryOperand } from '../decoder/instruction.ts';
import { read, type Semantics, write } from '../operands.ts';
import { SCRATCH } from '../state.ts';
import { readPointers, writePointers } from '../x87/pointers.ts';
import {
  CONTROL,
  copyExtended,
  IN_USE,
  physicalAddress,
  physicalOf,
  STATUS_BITS,
  setControlWord,
  setStatusWord,
  statusWord,
} from '../x87/state.ts';
import { alignedAddressOf } from './operands.ts';
import { MXCSR, MXCSR_BITS, setMxcsr, WATCH, XMM } from './state.ts';

/** Offsets in an `fxsave` image. */
const IMAGE = {
  status: 2,
  inUse: 4,
  fop: 6,
  fip: 8,
  fdp: 16,
  mxcsr: 24,
  mxcsrMask: 28,
  stack: 32,
  xmm: 160,
  size: 512,
};

function loadMxcsr({ state }: Host, value: number): number {
  return setMxcsr(state, value);
}

function checkMxcsr(b: Builder, value: Value): Value {
  b.trapIf(i32.and(value, ~MXCSR_BITS.all), { cause: 'protection' });
  return value;
}

/** Puts the image, up to its XMM registers, in SCRATCH. `size` is that of a pointer. */
function saveImage({ state }: Host, size: number): number {
  for (let at = 0; at < IMAGE.xmm; at += 4) state.setUint32(SCRATCH + at, 0);
  state.setUint16(SCRATCH, state.getUint16(CONTROL));
  state.setUint16(SCRATCH + IMAGE.status, statusWord(state), true);
  state.setUint8(SCRATCH + IMAGE.inUse, state.getUint8(IN_USE));
  // As on AMD's CPUs, the pointers are saved only while an exception is pending.
  if (statusWord(state) & STATUS_BITS.pending) {
    const pointers = readPointers(state);
    state.setUint16(SCRATCH + IMAGE.fop, Number(pointers.fop), true);
    for (const name of ['fip', 'fdp'] as const)
      state.setBigUint64(SCRATCH + IMAGE[name], BigInt.asUintN(8 * size, pointers[name]), true);
  }
  state.setUint32(SCRATCH + IMAGE.mxcsr, state.getUint32(MXCSR, true), true);
  state.setUint32(SCRATCH + IMAGE.mxcsrMask, MXCSR_BITS.all, true);
  for (let i = 0; i < 8; i++)
    copyExtended(state, SCRATCH + IMAGE.stack + 16 * i, physicalAddress(physicalOf(state, i)));
  return 0;
}

function restoreImage(host: Host, size: number): number {
  const { state } = host;
  const pointer = (at: number): bigint => BigInt.asUintN(8 * size, state.getBigUint64(SCRATCH + at, true));
  writePointers(state, { fip: pointer(IMAGE.fip), fop: pointer(IMAGE.fop), fdp: pointer(IMAGE.fdp) });
  setControlWord(state, state.getUint16(SCRATCH, true));
  setStatusWord(state, state.getUint16(SCRATCH + IMAGE.status, true));
  state.setUint8(IN_USE, state.getUint8(SCRATCH + IMAGE.inUse));
  for (let i = 0; i < 8; i++)
    copyExtended(state, physicalAddress(physicalOf(state, i)), SCRATCH + IMAGE.stack + 16 * i);
  return loadMxcsr(host, state.getUint32(SCRATCH + IMAGE.mxcsr, true));
}

export function controls(): Semantics {
  return {
    ldmxcsr: (b, { operands }) => b.set(WATCH.obstacles, b.callHost(loadMxcsr, checkMxcsr(b, read(b, operands[0])))),
    stmxcsr: (b, { operands }) => write(b, operands[0], b.loadRaw(mem.i32, MXCSR)),

    fxsave(b, { operands, size }): void {
      const address = alignedAddressOf(b, memoryOperand(operands[0]));
      b.probe(address, IMAGE.size, 'write');
      b.callHost(saveImage, size);
      b.copyRaw(i32.wrapI64(address), SCRATCH, IMAGE.xmm);
      for (const [i, register] of XMM.entries())
        b.storeRaw(mem.v128, i32.wrapI64(address), b.get(register), IMAGE.xmm + 16 * i);
    },

    fxrstor(b, { operands, size }): void {
      const address = alignedAddressOf(b, memoryOperand(operands[0]));
      b.probe(address, IMAGE.size, 'read');
      checkMxcsr(b, b.load(mem.i32, i64.add(address, IMAGE.mxcsr)));
      b.copyRaw(SCRATCH, i32.wrapI64(address), IMAGE.xmm);
      b.set(WATCH.obstacles, b.callHost(restoreImage, size));
      for (const [i, register] of XMM.entries())
        b.set(register, b.loadRaw(mem.v128, i32.wrapI64(address), IMAGE.xmm + 16 * i));
    },
  };
}
