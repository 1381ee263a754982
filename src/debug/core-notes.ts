// The notes of a Linux core file, which is the form in which gdb reads registers for both architectures.

import type { Architecture } from '../../abi/architecture.ts';
import { bytesOfLatin1, concat } from '../bytes.ts';
import type { RegisterSnapshot } from '../cpu/registers.ts';
import { putInteger } from './little-endian.ts';

const NT_PRSTATUS = 1;
const NT_FPREGSET = 2;
const NT_ARM_TLS = 0x401;

const STATUS = { signal: 0, currentSignal: 12, pid: 32, registers: 112 };

/** Linux's `user_regs_struct`. */
const GENERAL_REGISTERS: Record<Architecture, readonly string[]> = {
  x86_64: [
    ...'r15 r14 r13 r12 rbp rbx r11 r10 r9 r8 rax rcx rdx rsi rdi orig_rax'.split(' '),
    ...'rip cs rflags rsp ss fs_base gs_base ds es fs gs'.split(' '),
  ],
  aarch64: [...Array.from({ length: 31 }, (_, index) => `x${index}`), 'sp', 'pc', 'pstate'],
};

/** Which process died, and of what. */
export interface Death {
  readonly processId: number;
  readonly signal: number;
}

function note(owner: string, type: number, content: Uint8Array): Uint8Array {
  const header = new Uint8Array(20);
  putInteger(header, 0, 4, owner.length + 1);
  putInteger(header, 4, 4, content.length);
  putInteger(header, 8, 4, type);
  header.set(bytesOfLatin1(owner), 12);
  return concat([header, content]);
}

function status(architecture: Architecture, registers: RegisterSnapshot, { signal, processId }: Death): Uint8Array {
  const names = GENERAL_REGISTERS[architecture];
  const end = STATUS.registers + 8 * names.length;
  const content = new Uint8Array(end + 8);
  putInteger(content, STATUS.signal, 4, signal);
  putInteger(content, STATUS.currentSignal, 2, signal);
  putInteger(content, STATUS.pid, 4, processId);
  // Only orig_rax is missing from a snapshot, and -1 there means outside any system call.
  for (const [index, name] of names.entries()) {
    putInteger(content, STATUS.registers + 8 * index, 8, registers[name] ?? -1n);
  }
  // pr_fpvalid
  content[end] = 1;
  return content;
}

/** The layout of `fxsave`. */
function x86FloatingPoint(registers: RegisterSnapshot): Uint8Array {
  const content = new Uint8Array(512);
  putInteger(content, 0, 2, registers.fctrl);
  putInteger(content, 2, 2, registers.fstat);
  putInteger(content, 24, 4, registers.mxcsr);
  for (let index = 0; index < 8; index++) {
    const empty = ((Number(registers.ftag) >> (2 * index)) & 3) === 3;
    if (!empty) content[4] |= 1 << index;
    putInteger(content, 32 + 16 * index, 10, registers[`st${index}`]);
  }
  for (let index = 0; index < 16; index++) putInteger(content, 160 + 16 * index, 16, registers[`xmm${index}`]);
  return content;
}

/** Linux's `user_fpsimd_state`. */
function aarch64FloatingPoint(registers: RegisterSnapshot): Uint8Array {
  const content = new Uint8Array(528);
  for (let index = 0; index < 32; index++) putInteger(content, 16 * index, 16, registers[`v${index}`]);
  putInteger(content, 512, 4, registers.fpsr);
  putInteger(content, 516, 4, registers.fpcr);
  return content;
}

export function coreNotes(architecture: Architecture, registers: RegisterSnapshot, death: Death): Uint8Array {
  const general = note('CORE', NT_PRSTATUS, status(architecture, registers, death));
  if (architecture === 'x86_64') return concat([general, note('CORE', NT_FPREGSET, x86FloatingPoint(registers))]);
  const threadPointer = new Uint8Array(8);
  putInteger(threadPointer, 0, 8, registers.tpidr_el0);
  return concat([
    general,
    note('CORE', NT_FPREGSET, aarch64FloatingPoint(registers)),
    note('LINUX', NT_ARM_TLS, threadPointer),
  ]);
}
