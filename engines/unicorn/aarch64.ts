import type { EngineConfig, Stop } from '../../src/cpu/engine.ts';
import type { Trap } from '../../src/cpu/trap.ts';
import { Unicorn } from './bindings.ts';
import {
  HookEvent,
  PAGE_TABLE_BASE,
  type RefusedAccess,
  type RegisterSlot,
  slotSeries,
  type UnicornCpu,
  unicornRegisters,
} from './cpu.ts';

const ARCHITECTURE = 2;
/** The only model with the LSE atomics. */
const EVERY_FEATURE = 3;
const MRS = 1;
const NZCV = 3;
const SYSTEM_REGISTER = 290;
const COUNTER_HZ = 1e9;
const Exception = { SUPERVISOR_CALL: 2, PREFETCH_ABORT: 3, DATA_ABORT: 4, BREAKPOINT: 7 } as const;

function systemRegister(op1: number, crn: number, crm: number, op2: number): RegisterSlot {
  return { id: SYSTEM_REGISTER, size: 8, offset: 24, selector: [crn, crm, 3, op1, op2] };
}

const SLOTS: Readonly<Record<string, RegisterSlot>> = {
  ...slotSeries('x', 0, 29, 199, 8),
  ...slotSeries('x', 29, 2, 1, 8),
  ...slotSeries('v', 0, 32, 104, 16),
  sp: { id: 4, size: 8 },
  pc: { id: 260, size: 8 },
  pstate: { id: 265, size: 4 },
  fpcr: { id: 291, size: 4 },
  fpsr: { id: 292, size: 4 },
  tpidr_el0: systemRegister(3, 13, 0, 2),
  vbar_el1: systemRegister(0, 12, 0, 0),
  spsr_el1: systemRegister(0, 4, 0, 0),
  elr_el1: systemRegister(0, 4, 0, 1),
  esr_el1: systemRegister(0, 5, 2, 0),
  far_el1: systemRegister(0, 6, 0, 0),
  sctlr_el1: systemRegister(0, 1, 0, 0),
  cpacr_el1: systemRegister(0, 1, 0, 2),
  ttbr0_el1: systemRegister(0, 2, 0, 0),
  tcr_el1: systemRegister(0, 2, 0, 2),
  mair_el1: systemRegister(0, 10, 2, 0),
  scr_el3: systemRegister(6, 1, 1, 0),
  hcr_el2: systemRegister(4, 1, 1, 0),
};

/** Unicorn's own counter follows the wall clock, so it repeats and can go back. Its RNDR is not random. */
function replaceEntropySources(unicorn: Unicorn): void {
  const value = new BigUint64Array(1);
  let last = 0n;
  const read = (destination: number, which: bigint): number => {
    const [crn, crm, , op1, op2] = Array.from(unicorn.readWords(which, 5));
    if (op1 === 3 && crn === 14 && crm === 0 && op2 <= 2) {
      const now = process.hrtime.bigint();
      last = now > last ? now : last + 1n;
      value[0] = op2 === 0 ? BigInt(COUNTER_HZ) : last;
    } else if (op1 === 3 && crn === 2 && crm === 4) {
      unicorn.writeRegister(NZCV, new Uint32Array(2));
      crypto.getRandomValues(value);
    } else return 0;
    unicorn.writeRegister(destination, value);
    return 1;
  };
  unicorn.hook(HookEvent.INSTRUCTION, 'systemRegister', read, MRS);
}

function trapOf(exception: number, refused: RefusedAccess | undefined, pc: bigint): Trap {
  if (exception === Exception.BREAKPOINT) return { cause: 'breakpoint' };
  if (exception === Exception.PREFETCH_ABORT) return { cause: 'memory', access: 'execute', address: pc };
  if (exception !== Exception.DATA_ABORT) return { cause: 'illegal' };
  // Unicorn does not tell the address of a misaligned access.
  return refused
    ? { cause: 'memory', access: refused.access, address: refused.address }
    : { cause: 'alignment', access: 'read', address: 0n };
}

export function createArmCpu({ mode, bus, deviceWindow }: EngineConfig): UnicornCpu {
  const unicorn = new Unicorn(ARCHITECTURE, 0, EVERY_FEATURE);
  const registers = unicornRegisters(unicorn, SLOTS);
  const carryOn = (mayGoOn: boolean): Stop | undefined => (mayGoOn ? undefined : { kind: 'yield' });
  replaceEntropySources(unicorn);
  return {
    unicorn,
    registers,
    counterHz: COUNTER_HZ,
    enablePaging(): void {
      registers.set('scr_el3', 0x401n); // non-secure, with EL2 in AArch64
      registers.set('hcr_el2', 1n << 31n); // EL1 in AArch64
      registers.set('cpacr_el1', 3n << 20n); // floating point on
      registers.set('mair_el1', 0xffn); // normal memory
      registers.set('tcr_el1', 0x2_0080_0010n); // 48-bit addresses and 4 KiB pages, through TTBR0 alone
      registers.set('ttbr0_el1', BigInt(PAGE_TABLE_BASE));
      registers.set('sctlr_el1', registers.get('sctlr_el1') | 1n);
    },
    onException(exception: number, refused: RefusedAccess | undefined): Stop | undefined {
      const pc = registers.get('pc');
      if (exception === Exception.SUPERVISOR_CALL) {
        if (mode === 'user') return carryOn(bus.systemCall());
        registers.set('pc', pc - 4n);
      }
      if (
        mode === 'kernel' &&
        refused?.access === 'write' &&
        refused.address >= deviceWindow.start &&
        refused.address < deviceWindow.end
      ) {
        registers.set('pc', pc + 4n);
        return carryOn(bus.writeDevice(Number(refused.address), refused.size, refused.value));
      }
      return { kind: 'trap', trap: trapOf(exception, refused, pc) };
    },
  };
}
