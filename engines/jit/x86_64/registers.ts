import type { EngineConfig } from '../../../src/cpu/engine.ts';
import { type Registers, X86_GENERAL_REGISTERS } from '../../../src/cpu/registers.ts';
import { ENTRY_REGISTERS } from '../../../src/cpu/x86_64/privileged.ts';
import { fillAesTables } from '../crypto/aes-tables.ts';
import { fieldAt, type RegisterField, registersOver } from '../register-fields.ts';
import { PC_ADDRESS } from '../state.ts';
import { AES_CONSTANTS, DEFAULT_MXCSR, SSE_FIELDS, setMxcsr } from './sse/state.ts';
import {
  CARRY,
  CORRECTION,
  DIRECTION,
  FLAG,
  FS_BASE,
  GENERAL,
  GS_BASE,
  layout,
  OVERFLOW,
  RESULT,
  STATUS_FLAGS,
  SYSTEM_FLAGS,
} from './state.ts';
import { initialiseX87, X87_FIELDS } from './x87/state.ts';

/** rflags, from state that is all in memory. */
export function readFlags(state: DataView): number {
  const low = state.getInt32(RESULT.address, true);
  const high = state.getInt32(RESULT.address + 4, true);
  // 0x9669 has bit N set if N has an even number of ones.
  const parity = (0x9669 >> ((low ^ (low >> 4)) & 15)) & 1 ? FLAG.parity : 0;
  const derived = parity | (low & FLAG.adjust) | ((low | high) === 0 ? FLAG.zero : 0) | (high < 0 ? FLAG.sign : 0);
  return (
    state.getUint32(SYSTEM_FLAGS, true) |
    (derived ^ state.getUint8(CORRECTION.address)) |
    (state.getUint8(CARRY.address) * FLAG.carry) |
    (state.getUint8(OVERFLOW.address) * FLAG.overflow) |
    (state.getUint8(DIRECTION.address) * FLAG.direction)
  );
}

function writeFlags(state: DataView, value: bigint): void {
  const bits = Number(value & 0x3f_7fd5n);
  state.setUint32(SYSTEM_FLAGS, (bits & ~(STATUS_FLAGS | FLAG.direction)) | 2, true);
  state.setBigUint64(RESULT.address, bits & FLAG.zero ? 0n : 0x100n, true);
  state.setUint32(CORRECTION.address, (bits & (FLAG.sign | FLAG.adjust | FLAG.parity)) ^ FLAG.parity, true);
  state.setUint32(CARRY.address, bits & FLAG.carry, true);
  state.setUint32(OVERFLOW.address, bits & FLAG.overflow ? 1 : 0, true);
  state.setUint32(DIRECTION.address, bits & FLAG.direction ? 1 : 0, true);
}

const SYSTEM_REGISTERS = 'cs ss ds es fs gs cr2 gdt_base gdt_limit idt_base idt_limit tr tss_base'.split(' ');

const FIELDS: Record<string, RegisterField> = {
  ...Object.fromEntries([
    ...X86_GENERAL_REGISTERS.map((name, index) => [name, fieldAt(GENERAL[index].address, 8)]),
    ...SYSTEM_REGISTERS.map((name) => [name, fieldAt(layout.reserve(8), 8)]),
  ]),
  ...SSE_FIELDS,
  ...X87_FIELDS,
  rip: fieldAt(PC_ADDRESS, 8),
  rflags: { get: (state) => BigInt(readFlags(state)), set: writeFlags },
  fs_base: fieldAt(FS_BASE.address, 8),
  gs_base: fieldAt(GS_BASE.address, 8),
};

export function createRegisters(state: DataView, mode: EngineConfig['mode']): Registers {
  const registers = registersOver(state, FIELDS);
  setMxcsr(state, DEFAULT_MXCSR);
  initialiseX87(state);
  fillAesTables(state, AES_CONSTANTS);
  for (const [name, value] of Object.entries(ENTRY_REGISTERS[mode])) registers.set(name, value);
  return registers;
}
