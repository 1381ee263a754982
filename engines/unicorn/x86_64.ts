import { PAGE_SIZE } from '../../abi/architecture.ts';
import type { EngineConfig, Stop } from '../../src/cpu/engine.ts';
import { REGISTER_NAMES, type Registers, snapshotRegisters } from '../../src/cpu/registers.ts';
import type { Trap } from '../../src/cpu/trap.ts';
import { nowMs } from '../../src/time.ts';
import { Unicorn } from './bindings.ts';
import {
  HookEvent,
  PAGE_TABLE_BASE,
  type RefusedAccess,
  type RegisterSlot,
  Rights,
  slotSeries,
  type UnicornCpu,
  unicornRegisters,
} from './cpu.ts';

const ARCHITECTURE = 4;
const MODE_64 = 8;
/** SSE4.2 and AES-NI. Later models offer `rdrand`, for which Unicorn has no secure source. */
const WESTMERE = 16;
const Instruction = { IN: 218, OUT: 500, SYSCALL: 699 } as const;
const Vector = { DIVIDE: 0, BREAKPOINT: 3, PAGE_FAULT: 14 } as const;
const MAX_INSTRUCTION_LENGTH = 15;
const CALIBRATION_MS = 20;
const SPARE_PAGE = PAGE_TABLE_BASE - PAGE_SIZE;

const WORDS = {
  rax: 35,
  rbp: 36,
  rbx: 37,
  rcx: 38,
  rdi: 39,
  rdx: 40,
  rip: 41,
  rsi: 43,
  rsp: 44,
  rflags: 253,
  fs_base: 250,
  gs_base: 251,
  cr0: 50,
  cr2: 52,
  cr3: 53,
  cr4: 54,
};
const HALF_WORDS = { cs: 11, ds: 17, es: 28, fs: 32, gs: 33, ss: 49, fctrl: 246, fstat: 31, ftag: 247 };

const SLOTS: Readonly<Record<string, RegisterSlot>> = {
  ...Object.fromEntries(Object.entries(WORDS).map(([name, id]) => [name, { id, size: 8 }])),
  ...Object.fromEntries(Object.entries(HALF_WORDS).map(([name, id]) => [name, { id, size: 2 }])),
  ...slotSeries('r', 8, 8, 106, 8),
  ...slotSeries('st', 0, 8, 114, 10),
  ...slotSeries('xmm', 0, 16, 122, 16),
  mxcsr: { id: 249, size: 4 },
  idt_base: { id: 242, size: 8, offset: 8 },
  idt_limit: { id: 242, size: 4, offset: 16 },
  gdt_base: { id: 243, size: 8, offset: 8 },
  gdt_limit: { id: 243, size: 4, offset: 16 },
  tr: { id: 245, size: 2 },
  tss_base: { id: 245, size: 8, offset: 8 },
};

/** Unicorn's `rdtsc` is the host's own counter, at a rate that only timing it can tell. */
function measureCounter(unicorn: Unicorn, registers: Registers): number {
  const code = new Uint8Array(PAGE_SIZE);
  code.set([0x0f, 0x31, 0xf4]); // rdtsc; hlt
  unicorn.map(SPARE_PAGE, code, Rights.READ | Rights.EXECUTE);
  const sample = (): { ticks: number; ms: number; error: number } => {
    const before = nowMs();
    unicorn.start(BigInt(SPARE_PAGE));
    const after = nowMs();
    return { ticks: Number((registers.get('rdx') << 32n) | registers.get('rax')), ms: after, error: after - before };
  };
  const quickestSample = (): ReturnType<typeof sample> =>
    Array.from({ length: 32 }, sample).sort((a, b) => a.error - b.error)[0];
  const first = quickestSample();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, CALIBRATION_MS);
  const last = quickestSample();
  unicorn.unmap(SPARE_PAGE, PAGE_SIZE);
  registers.set('rax', 0n);
  registers.set('rdx', 0n);
  return Math.round((1000 * (last.ticks - first.ticks)) / (last.ms - first.ms));
}

function trapOf(vector: number, refused: RefusedAccess | undefined, registers: Registers): Trap {
  if (vector === Vector.DIVIDE) return { cause: 'divide' };
  if (vector === Vector.BREAKPOINT) {
    registers.set('rip', registers.get('rip') - 1n);
    return { cause: 'breakpoint' };
  }
  if (refused) return { cause: 'memory', access: refused.access, address: refused.address };
  if (vector !== Vector.PAGE_FAULT) return { cause: 'protection' };
  // The MMU comes first for a fetch, and for the second page of a store that spans two.
  const address = registers.get('cr2');
  const isFetch = BigInt.asUintN(64, address - registers.get('rip')) < MAX_INSTRUCTION_LENGTH;
  return { cause: 'memory', access: isFetch ? 'execute' : 'write', address };
}

export function createX86Cpu({ mode, bus }: EngineConfig, stopWith: (stop: Stop) => void): UnicornCpu {
  const unicorn = new Unicorn(ARCHITECTURE, MODE_64, WESTMERE);
  const registers = unicornRegisters(unicorn, SLOTS);
  // Stopped from a hook, Unicorn goes on to the next memory access and then reports the start of the block.
  // Without page tables that access faults instead, which is precise. Any new mapping makes it forget the old ones.
  const finish = (stop: Stop): void => {
    registers.set('cr3', 0n);
    unicorn.map(SPARE_PAGE, new Uint8Array(PAGE_SIZE), Rights.NONE);
    unicorn.unmap(SPARE_PAGE, PAGE_SIZE);
    stopWith(stop);
  };
  const forbid = (): void => finish({ kind: 'trap', trap: { cause: 'protection' } });
  const carryOn = (mayGoOn: boolean): void => {
    if (!mayGoOn) finish({ kind: 'yield' });
  };
  const readPort = (port: number): number => {
    if (mode === 'user') forbid();
    else finish({ kind: 'failure', reason: `the guest read port 0x${port.toString(16)}, which does not exist` });
    return 0;
  };
  const writePort = (port: number, size: number, value: number): void =>
    mode === 'user' ? forbid() : carryOn(bus.writePort(port, size, value));
  const systemCall = (): void =>
    mode === 'user' ? carryOn(bus.systemCall()) : stopWith({ kind: 'trap', trap: { cause: 'illegal' } });
  unicorn.hook(HookEvent.INSTRUCTION, 'portIn', readPort, Instruction.IN);
  unicorn.hook(HookEvent.INSTRUCTION, 'portOut', writePort, Instruction.OUT);
  unicorn.hook(HookEvent.INSTRUCTION, 'systemCall', systemCall, Instruction.SYSCALL);

  return {
    unicorn,
    registers,
    counterHz: mode === 'kernel' ? measureCounter(unicorn, registers) : 0,
    enablePaging(): void {
      registers.set('cr3', BigInt(PAGE_TABLE_BASE));
      registers.set('cr4', 0x620n); // PAE, OSFXSR, OSXMMEXCPT

      registers.set('cr0', 0x8001_0023n); // PE, MP, NE, WP, PG
      registers.set('cs', 8n);
      registers.set('rflags', 2n);
      registers.set('fctrl', 0x37fn);
      registers.set('ftag', 0xffffn);
      registers.set('mxcsr', 0x1f80n);
      unicorn.saveContext();
    },
    onException(vector: number, refused: RefusedAccess | undefined): Stop {
      const trap = trapOf(vector, refused, registers);
      // Unicorn remembers an exception that it never delivered, and would make the next one a double fault.
      const saved = snapshotRegisters('x86_64', registers);
      unicorn.restoreContext();
      for (const name of ['fstat', ...REGISTER_NAMES.x86_64]) {
        if (name !== 'fs' && name !== 'gs') registers.set(name, saved[name]);
      }
      return { kind: 'trap', trap };
    },
  };
}
