import { Signal } from '../../abi/statuses.ts';
import type { Access } from '../memory/memory.ts';

/** An exception that the guest raised. The instruction has had no effect, and the program counter is at it. */
export type Trap =
  /** The layout forbids the access. For `execute`, the program counter is the address. */
  | { readonly cause: 'memory'; readonly access: Access; readonly address: bigint }
  /** `ud2`, `udf` or an undefined encoding. */
  | { readonly cause: 'illegal' }
  /** x86's #DE. */
  | { readonly cause: 'divide' }
  /** x86's #GP: a misaligned SSE operand, a bad selector, a privileged instruction in user mode. */
  | { readonly cause: 'protection' }
  /** aarch64: a misaligned exclusive or atomic access or stack pointer, or (with `execute`) a misaligned program counter. */
  | { readonly cause: 'alignment'; readonly access: Access; readonly address: bigint }
  /** `int3` or `brk`. */
  | { readonly cause: 'breakpoint' };

const SIGNALS: Readonly<Record<Trap['cause'], number>> = {
  memory: Signal.SEGV,
  protection: Signal.SEGV,
  illegal: Signal.ILL,
  divide: Signal.FPE,
  alignment: Signal.BUS,
  breakpoint: Signal.TRAP,
};

/** The signal that Linux sends a process for this trap. */
export function signalOfTrap(trap: Trap): number {
  return SIGNALS[trap.cause];
}
