import { allows, type GuestMemory } from '../../memory/memory.ts';
import type { Registers } from '../registers.ts';
import type { Trap } from '../trap.ts';

const PAGE_FAULT = 14;
const GENERAL_PROTECTION = 13;
const GATE_SIZE = 16;
const GATE_PRESENT = 0x80;
const INTERRUPT_GATE = 0xe;
const FIRST_IST = 36;
const INTERRUPT_FLAG = 0x200n;
const RESUME_FLAG = 0x1_0000n;

function vectorOf(trap: Trap, memory: GuestMemory): { vector: number; errorCode?: number } {
  if (trap.cause === 'divide') return { vector: 0 };
  if (trap.cause === 'breakpoint') return { vector: 3 };
  if (trap.cause === 'illegal') return { vector: 6 };
  if (trap.cause !== 'memory' || BigInt.asIntN(48, trap.address) !== BigInt.asIntN(64, trap.address)) {
    return { vector: GENERAL_PROTECTION, errorCode: 0 };
  }
  const present = allows(memory.layout, Number(trap.address), 1, 'read') ? 1 : 0;
  return { vector: PAGE_FAULT, errorCode: present | { read: 0, write: 2, execute: 16 }[trap.access] };
}

/** Enters the guest's handler through its IDT, as the CPU would. Changes nothing and says `false` if it has none. */
export function deliverX86Trap(trap: Trap, registers: Registers, memory: GuestMemory): boolean {
  const { vector, errorCode } = vectorOf(trap, memory);
  const [rip, flags] = [registers.get('rip'), registers.get('rflags')];
  // `int3` is the one trap that is reported after its instruction.
  const saved = trap.cause === 'breakpoint' ? { rip: rip + 1n, flags } : { rip, flags: flags | RESUME_FLAG };
  if (!enterHandler(vector, { ...saved, errorCode }, registers, memory)) return false;
  if (trap.cause === 'memory' && vector === PAGE_FAULT) registers.set('cr2', trap.address);
  return true;
}

/** The same for an interrupt, between two instructions. */
export function deliverX86Interrupt(vector: number, registers: Registers, memory: GuestMemory): boolean {
  return enterHandler(vector, { rip: registers.get('rip'), flags: registers.get('rflags') }, registers, memory);
}

function enterHandler(
  vector: number,
  { rip, flags, errorCode }: { rip: bigint; flags: bigint; errorCode?: number },
  registers: Registers,
  memory: GuestMemory,
): boolean {
  const { layout, view } = memory;
  const gate = Number(registers.get('idt_base')) + vector * GATE_SIZE;
  if ((vector + 1) * GATE_SIZE - 1 > registers.get('idt_limit') || !allows(layout, gate, GATE_SIZE, 'read'))
    return false;
  const type = view.getUint8(gate + 5);
  const handler =
    view.getUint16(gate, true) + view.getUint16(gate + 6, true) * 2 ** 16 + view.getUint32(gate + 8, true) * 2 ** 32;
  if (!(type & GATE_PRESENT) || !allows(layout, handler, 1, 'execute')) return false;

  let stack = Number(registers.get('rsp'));
  const ist = view.getUint8(gate + 4) & 7;
  if (ist !== 0) {
    const slot = Number(registers.get('tss_base')) + FIRST_IST + 8 * (ist - 1);
    if (!allows(layout, slot, 8, 'read')) return false;
    stack = memory.readNumber(slot);
  }

  const frame = [rip, registers.get('cs'), flags, registers.get('rsp'), registers.get('ss')];
  if (errorCode !== undefined) frame.unshift(BigInt(errorCode));
  const top = stack - (stack % 16) - 8 * frame.length;
  if (!allows(layout, top, 8 * frame.length, 'write')) return false;

  for (const [index, word] of frame.entries()) memory.writeU64(top + 8 * index, word);
  if ((type & 0xf) === INTERRUPT_GATE) registers.set('rflags', flags & ~INTERRUPT_FLAG & ~RESUME_FLAG);
  registers.set('cs', BigInt(view.getUint16(gate + 2, true)));
  registers.set('rsp', BigInt(top));
  registers.set('rip', BigInt(handler));
  return true;
}
