import type { Architecture } from '../../../abi/architecture.ts';
import type { FrameRules, Rule } from './frame-rules.ts';

const SEARCHED_WORDS = 24;
const X86_CALL = 0xe8;
const AARCH64_BL = 0b100101;

/** Registers by their DWARF numbers. */
export interface Convention {
  readonly names: readonly string[];
  readonly stackPointer: number;
  readonly framePointer: number;
  /** Where a function without a frame pointer may have its return address, starting with where the call left it. */
  readonly frameless: readonly FrameRules[];
  /** With a frame pointer that points at its caller's, which is followed by the return address. */
  readonly chained: FrameRules;
  /** The target of the direct call that ends at a return address in code, if it is one. */
  directCallee(code: DataView, returnAddress: number): number | undefined;
}

function fixedRules(base: number, offset: number, returnRegister: number, ...pushed: number[]): FrameRules {
  const saved = pushed.map((register, index): [number, Rule] => [
    register,
    { kind: 'at-offset', offset: -8 * (index + 1) },
  ]);
  return { cfaRegister: base, cfaOffset: offset, returnRegister, saved: new Map(saved) };
}

export const CONVENTIONS: Record<Architecture, Convention> = {
  x86_64: {
    names: 'rax rdx rcx rbx rsi rdi rbp rsp r8 r9 r10 r11 r12 r13 r14 r15 rip'.split(' '),
    stackPointer: 7,
    framePointer: 6,
    frameless: Array.from({ length: SEARCHED_WORDS }, (_, pushed) => fixedRules(7, 8 * pushed + 8, 16, 16)),
    chained: fixedRules(6, 16, 16, 16, 6),
    directCallee: (code, end) => (code.getUint8(end - 5) === X86_CALL ? end + code.getInt32(end - 4, true) : undefined),
  },
  aarch64: {
    names: [...Array.from({ length: 31 }, (_, index) => `x${index}`), 'sp'],
    stackPointer: 31,
    framePointer: 29,
    frameless: [fixedRules(31, 0, 30)],
    chained: fixedRules(29, 16, 30, 30, 29),
    directCallee(code, end): number | undefined {
      const word = code.getUint32(end - 4, true);
      return word >>> 26 === AARCH64_BL ? end - 4 + ((word << 6) >> 4) : undefined;
    },
  },
};
