import type { EngineConfig } from '../../../src/cpu/engine.ts';
import type { Registers } from '../../../src/cpu/registers.ts';
import { fillAesTables } from '../crypto/aes-tables.ts';
import { fieldAt, type RegisterField, registersOver } from '../register-fields.ts';
import { PC_ADDRESS } from '../state.ts';
import { readControl, readStatus, writeControl, writeStatus } from './exact/environment.ts';
import { fillCrcTables } from './integer/crc.ts';
import { AES_CONSTANTS, DAIF_BITS, FLAGS, MODE_EL1H, SYSTEM_STATE, V, X } from './state.ts';

function field(get: (state: DataView) => number, set: (state: DataView, value: number) => void): RegisterField {
  return { get: (state) => BigInt(get(state)), set: (state, value) => set(state, Number(BigInt.asUintN(32, value))) };
}

function readProcessState(state: DataView): number {
  const [n, z, c, less] = Object.values(FLAGS).map(({ address }) => state.getInt32(address, true));
  return ((n << 31) | (z << 30) | (c << 29) | ((n ^ less) << 28) | state.getInt32(SYSTEM_STATE.daif, true)) >>> 0;
}

function writeProcessState(state: DataView, value: number): void {
  state.setInt32(FLAGS.negative.address, value >>> 31, true);
  state.setInt32(FLAGS.zero.address, (value >>> 30) & 1, true);
  state.setInt32(FLAGS.carry.address, (value >>> 29) & 1, true);
  state.setInt32(FLAGS.less.address, ((value >>> 31) ^ (value >>> 28)) & 1, true);
  state.setInt32(SYSTEM_STATE.daif, value & DAIF_BITS, true);
}

export function createRegisters(state: DataView, mode: EngineConfig['mode']): Registers {
  fillCrcTables(state);
  fillAesTables(state, AES_CONSTANTS);
  writeControl(state, 0);
  writeProcessState(state, mode === 'kernel' ? DAIF_BITS : 0);
  const level = mode === 'kernel' ? MODE_EL1H : 0;
  const fields: Record<string, RegisterField> = {
    pc: fieldAt(PC_ADDRESS, 8),
    pstate: field(() => readProcessState(state) + level, writeProcessState),
    fpcr: field(readControl, writeControl),
    fpsr: field(readStatus, writeStatus),
  };
  for (let index = 0; index < 32; index++) {
    fields[index === 31 ? 'sp' : `x${index}`] = fieldAt(X[index].address, 8);
    fields[`v${index}`] = fieldAt(V[index].address, 16);
  }
  for (const [name, address] of Object.entries(SYSTEM_STATE)) fields[name] = fieldAt(address, 8);
  return registersOver(state, fields);
}
