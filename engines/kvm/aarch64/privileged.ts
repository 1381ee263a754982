// The EL1 instructions that a unikernel uses. At EL0 they are undefined, and come here.
import type { Stop } from '../../../src/cpu/engine.ts';
import { unsupportedInstruction } from '../../../src/cpu/unsupported.ts';
import type { GuestMemory } from '../../../src/memory/memory.ts';
import { type ArmRegisters, EL1H, MODE_BITS, systemEncoding, systemId } from './registers.ts';

const ERET = 0xd69f_03e0;
const SELECT_OWN_STACK = 0xd500_41bf;
/** The top ten bits of every system instruction. */
const SYSTEM_CLASS = 0x354;
const READS = 1 << 21;
const ZERO_REGISTER = 31;

const KEPT = new Map([
  [systemEncoding(0, 4, 0, 0), 'spsr_el1'],
  [systemEncoding(0, 4, 0, 1), 'elr_el1'],
  [systemEncoding(0, 4, 1, 0), 'sp_el0'],
  [systemEncoding(0, 5, 2, 0), 'esr_el1'],
  [systemEncoding(0, 6, 0, 0), 'far_el1'],
  [systemEncoding(0, 12, 0, 0), 'vbar_el1'],
  [systemEncoding(0, 13, 0, 4), 'tpidr_el1'],
]);
/** SPSel and CurrentEL. */
const FIXED = new Map([
  [systemEncoding(0, 4, 2, 0), 1n],
  [systemEncoding(0, 4, 2, 2), 4n],
]);

/** MIDR_EL1, MPIDR_EL1, CPACR_EL1 and the feature registers, which the guest may see as they are. */
function isPassedThrough(encoding: number): boolean {
  const named = [systemEncoding(0, 0, 0, 0), systemEncoding(0, 0, 0, 5), systemEncoding(0, 1, 0, 2)];
  return named.includes(encoding) || (encoding >= systemEncoding(0, 0, 1, 0) && encoding <= systemEncoding(0, 0, 7, 7));
}

/** Says whether it knew the register. */
function moveSystemRegister(instruction: number, registers: ArmRegisters): boolean {
  const encoding = (instruction >>> 5) & 0xffff;
  const general = (instruction & 31) === ZERO_REGISTER ? undefined : `x${instruction & 31}`;
  const kept = KEPT.get(encoding);
  if (!(instruction & READS)) {
    if (kept) registers.set(kept, general ? registers.get(general) : 0n);
    return kept !== undefined;
  }
  const value = kept
    ? registers.get(kept)
    : isPassedThrough(encoding)
      ? registers.getReal(systemId(encoding))
      : FIXED.get(encoding);
  if (value !== undefined && general) registers.set(general, value);
  return value !== undefined;
}

/** Carries out the system instruction at pc and moves pc on. Any other instruction is illegal. */
export function emulateArmPrivileged(memory: GuestMemory, registers: ArmRegisters): Stop | undefined {
  const pc = Number(registers.get('pc'));
  const instruction = memory.view.getUint32(pc, true);
  if (instruction !== ERET && instruction >>> 22 !== SYSTEM_CLASS) return { kind: 'trap', trap: { cause: 'illegal' } };
  if (instruction === ERET && (registers.get('spsr_el1') & MODE_BITS) === EL1H) {
    registers.set('pstate', registers.get('spsr_el1'));
    registers.set('pc', registers.get('elr_el1'));
  } else if (instruction === SELECT_OWN_STACK || (instruction !== ERET && moveSystemRegister(instruction, registers))) {
    registers.set('pc', BigInt(pc + 4));
  } else {
    return unsupportedInstruction(memory.bytes.subarray(pc, pc + 4));
  }
  return undefined;
}
