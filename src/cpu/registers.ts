import type { Architecture } from '../../abi/architecture.ts';

/** A stopped CPU's registers by name, as unsigned integers. A name that `REGISTER_NAMES` lacks is a bug. */
export interface Registers {
  get(name: string): bigint;
  set(name: string, value: bigint): void;
  /** For engines that can do better than `numberRegister` does by itself. */
  asNumber?(name: string): NumberRegister | undefined;
}

/** One 64-bit register without bigints, which would cost more than a system call's own work. */
export interface NumberRegister {
  /** Unsigned. Values beyond 2^53 are rounded, which keeps them beyond every limit. */
  get(): number;
  /** Takes a safe integer, which may be negative. */
  set(value: number): void;
}

export function numberRegister(registers: Registers, name: string): NumberRegister {
  return (
    registers.asNumber?.(name) ?? {
      get: () => Number(registers.get(name)),
      set: (value) => registers.set(name, BigInt.asUintN(64, BigInt(value))),
    }
  );
}

function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}

/** In the order of their encoding. */
export const X86_GENERAL_REGISTERS: readonly string[] =
  'rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15'.split(' ');

export const REGISTER_NAMES: Readonly<Record<Architecture, readonly string[]>> = {
  x86_64: [
    ...X86_GENERAL_REGISTERS,
    ...'rip rflags cs ss ds es fs gs fs_base gs_base'.split(' '),
    ...numbered('xmm', 16),
    // 80 bits each, counted from the top of the stack. `ftag` has two bits a register.
    ...numbered('st', 8),
    ...'fctrl fstat ftag mxcsr'.split(' '),
    ...'cr2 gdt_base gdt_limit idt_base idt_limit tr tss_base'.split(' '),
  ],
  aarch64: [
    ...numbered('x', 31),
    // `pstate` is laid out like SPSR: NZCV, DAIF and the mode.
    ...'sp pc pstate'.split(' '),
    ...numbered('v', 32),
    ...'fpsr fpcr tpidr_el0 vbar_el1 elr_el1 spsr_el1 esr_el1 far_el1'.split(' '),
  ],
};

export const PROGRAM_COUNTER: Readonly<Record<Architecture, string>> = { x86_64: 'rip', aarch64: 'pc' };
export const STACK_POINTER: Readonly<Record<Architecture, string>> = { x86_64: 'rsp', aarch64: 'sp' };

export type RegisterSnapshot = Readonly<Record<string, bigint>>;

export function snapshotRegisters(architecture: Architecture, registers: Registers): RegisterSnapshot {
  return Object.fromEntries(REGISTER_NAMES[architecture].map((name) => [name, registers.get(name)]));
}
