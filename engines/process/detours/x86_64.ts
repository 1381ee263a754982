import { Errno } from '../../../abi/spt.ts';
import { SYSTEM_CALLS } from '../system-calls.ts';
import { type DetouredCall, type DetourWriter, le32 } from './writer.ts';

const SYSCALL = [0x0f, 0x05];
const RET = 0xc3;
const JMP = 0xe9;
const [JE, JNE, JG] = [0x74, 0x75, 0x7f];
const XOR_EAX_EAX = [0x31, 0xc0];
const TEST_RAX = [0x48, 0x85, 0xc0];
const CMP_RAX_RDX = [0x48, 0x39, 0xd0];
const CMP_RAX_AGAIN = [0x48, 0x83, 0xf8, 256 - Errno.EAGAIN];
/** `mov 16(%rdx), %rax; or 24(%rdx), %rax` */
const TEST_DEADLINE = [0x48, 0x8b, 0x42, 16, 0x48, 0x0b, 0x42, 24];
/** `incb 24(%rdx)` */
const BUMP_DEADLINE = [0xfe, 0x42, 24];

/** `cmpb $0, offset(%rip)` */
const testByte = (offset: number): number[] => [0x80, 0x3d, ...le32(offset - 7), 0];
/** `mov $number, %eax; syscall` */
const call = (name: DetouredCall): number[] => [0xb8, ...le32(SYSTEM_CALLS[name]), ...SYSCALL];
const skipIf = (condition: number, code: number[]): number[] => [condition, code.length, ...code];

export const x86Detours: DetourWriter = {
  alignment: 16,
  // `endbr64` and `mov %rcx, %r10`
  prologue: /^(f30f1efa)?(4989ca)?$/,
  original: (name) => (name === 'read' ? [...XOR_EAX_EAX, ...SYSCALL, RET] : [...call(name), RET]),
  jump: (offset) => [JMP, ...le32(offset - 5)],
  detour(name: DetouredCall, closed: number): ReturnType<DetourWriter['detour']> {
    const once = call(name);
    if (name === 'timerfd_settime') {
      return { attempt: [...TEST_DEADLINE, ...skipIf(JNE, BUMP_DEADLINE), ...once], rest: [RET] };
    }
    const repeat =
      name === 'read'
        ? [...TEST_RAX, ...skipIf(JG, [...CMP_RAX_AGAIN, ...skipIf(JE, once)])]
        : [...CMP_RAX_RDX, ...skipIf(JE, once)];
    // The jump lands on the second call, which ends `repeat`.
    return { attempt: [...testByte(closed), JNE, repeat.length, ...once], rest: [...repeat, RET] };
  },
};
