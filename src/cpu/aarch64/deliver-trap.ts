import { allows, type GuestMemory } from '../../memory/memory.ts';
import type { Registers } from '../registers.ts';
import type { Trap } from '../trap.ts';

const SYNCHRONOUS_EL1H_VECTOR = 0x200;
/** EL1h with every interrupt masked. */
const HANDLER_STATE = 0x3c5n;
const CONDITION_FLAGS = 0xf000_0000n;

const ExceptionClass = {
  UNKNOWN: 0,
  INSTRUCTION_ABORT: 0x21,
  PC_ALIGNMENT: 0x22,
  DATA_ABORT: 0x25,
  BRK: 0x3c,
} as const;
const FaultStatus = { TRANSLATION: 0x07, PERMISSION: 0x0f, ALIGNMENT: 0x21 } as const;
const WRITE_NOT_READ = 0x40;
const CACHE_MAINTENANCE = 0x100;
const FULL_LENGTH_INSTRUCTION = 2 ** 25;

/** Every `dc` and `ic`, but for `dc zva`. */
const maintainsCache = (word: number): boolean =>
  (word & 0xfff8_f000) >>> 0 === 0xd508_7000 && (word & 0xf00) !== 0x400;

/** The class and the syndrome that go into ESR_EL1. */
function syndromeOf(trap: Trap, pc: number, memory: GuestMemory): [number, number] {
  if (trap.cause === 'breakpoint') return [ExceptionClass.BRK, (memory.view.getUint32(pc, true) >> 5) & 0xffff];
  if (trap.cause !== 'memory' && trap.cause !== 'alignment') return [ExceptionClass.UNKNOWN, 0];
  const misaligned = trap.cause === 'alignment';
  const mapped = allows(memory.layout, Number(trap.address), 1, 'read');
  const status = misaligned ? FaultStatus.ALIGNMENT : mapped ? FaultStatus.PERMISSION : FaultStatus.TRANSLATION;
  if (trap.access === 'execute')
    return misaligned ? [ExceptionClass.PC_ALIGNMENT, 0] : [ExceptionClass.INSTRUCTION_ABORT, status];
  if (maintainsCache(memory.view.getUint32(pc, true)))
    return [ExceptionClass.DATA_ABORT, status | CACHE_MAINTENANCE | WRITE_NOT_READ];
  return [ExceptionClass.DATA_ABORT, status | (trap.access === 'write' ? WRITE_NOT_READ : 0)];
}

/** Enters the guest's exception vector, as the CPU would. Changes nothing and says `false` if it has none. */
export function enterArmVector(
  exceptionClass: number,
  syndrome: number,
  registers: Registers,
  memory: GuestMemory,
): boolean {
  const handler = Number(registers.get('vbar_el1')) + SYNCHRONOUS_EL1H_VECTOR;
  if (!allows(memory.layout, handler, 4, 'execute')) return false;
  const state = registers.get('pstate');
  registers.set('esr_el1', BigInt(exceptionClass * 2 ** 26 + FULL_LENGTH_INSTRUCTION + syndrome));
  registers.set('elr_el1', registers.get('pc'));
  registers.set('spsr_el1', state);
  registers.set('pstate', (state & CONDITION_FLAGS) | HANDLER_STATE);
  registers.set('pc', BigInt(handler));
  return true;
}

export function deliverArmTrap(trap: Trap, registers: Registers, memory: GuestMemory): boolean {
  if (!enterArmVector(...syndromeOf(trap, Number(registers.get('pc')), memory), registers, memory)) return false;
  if ('address' in trap) registers.set('far_el1', trap.address);
  return true;
}
