// Landlock binds only the thread that asks, and most of Node's threads run no JavaScript. So each is sent a signal,
// whose handler is a few instructions that make the calls.
import { readdirSync, readFileSync } from 'node:fs';
import { nowMs } from '../../../src/time.ts';
import type { Kernel } from './kernel.ts';
import { ALLOWED, CALLS, onThisHost } from './system-calls.ts';

/** glibc and musl keep this one for themselves, and let no thread block it. A confined tender has no use for theirs. */
const SIGNAL = 33;
const SA_RESTART_AND_RESTORER = 0x1400_0000n;
/** No host has larger pages. The code has one, and the count of threads that are done has the next. */
const PAGE = 0x1_0000;
const [READ_WRITE, READ_EXECUTE, PRIVATE_ANONYMOUS] = [3, 5, 0x22];
const PATIENCE_MS = 2000;
const SUSPICION_MS = 20;

/** A system call's number, and two arguments. Each is below 65536, and the other arguments are zero. */
export type SmallCall = readonly [number: number, first: number, second: number];

const word = (value: number): number[] => [0, 8, 16, 24].map((shift) => (value >>> shift) & 0xff);

/** The return from a signal, and then a handler that counts itself if its last call succeeds. */
function x86_64Code(calls: readonly SmallCall[]): { code: number[]; handler: number } {
  // mov $number, %eax; mov $first, %edi; mov $second, %esi; zero %edx, %r10d and %r8d; syscall
  const call = ([number, first, second]: SmallCall): number[] => [
    ...[0xb8, ...word(number), 0xbf, ...word(first), 0xbe, ...word(second)],
    ...[0x31, 0xd2, 0x45, 0x31, 0xd2, 0x45, 0x31, 0xc0, 0x0f, 0x05],
  ];
  const restorer = call([onThisHost(ALLOWED.rt_sigreturn), 0, 0]);
  // test %eax, %eax; jnz 1f; lock incl count(%rip); 1: ret
  const code = [...restorer, ...calls.flatMap(call), 0x85, 0xc0, 0x75, 7, 0xf0, 0xff, 0x05];
  return { code: [...code, ...word(PAGE - code.length - 4), 0xc3], handler: restorer.length };
}

function aarch64Code(calls: readonly SmallCall[]): { code: number[]; handler: number } {
  const move = (register: number, value: number): number => 0xd280_0000 | (value << 5) | register;
  const call = ([number, first, second]: SmallCall): number[] => [
    move(8, number),
    ...[first, second, 0, 0, 0].map((value, register) => move(register, value)),
    0xd400_0001, // svc #0
  ];
  const restorer = call([onThisHost(ALLOWED.rt_sigreturn), 0, 0]);
  const code = [...restorer, ...calls.flatMap(call), 0x3500_00c0]; // cbnz w0, 2f
  code.push(0x1000_0001 | ((PAGE / 4 - code.length) << 5)); // adr x1, count
  // 1: ldaxr w2, [x1]; add w2, w2, #1; stlxr w3, w2, [x1]; cbnz w3, 1b; 2: ret
  code.push(0x885f_fc22, 0x1100_0442, 0x8803_fc22, 0x35ff_ffa3, 0xd65f_03c0);
  return { code: code.flatMap(word), handler: 4 * restorer.length };
}

/** Gives the count of threads in which the handler has succeeded. */
function installHandler(kernel: Kernel, calls: readonly SmallCall[]): Int32Array {
  const { code, handler } = (process.arch === 'x64' ? x86_64Code : aarch64Code)(calls);
  const address = kernel.call(ALLOWED.mmap, 0, 2 * PAGE, READ_WRITE, PRIVATE_ANONYMOUS, -1, 0);
  const memory = kernel.view(address, 2 * PAGE);
  new Uint8Array(memory).set(code);
  kernel.call(ALLOWED.mprotect, address, PAGE, READ_EXECUTE);
  const action = BigUint64Array.of(BigInt(address + handler), SA_RESTART_AND_RESTORER, BigInt(address), 0n);
  kernel.call(ALLOWED.rt_sigaction, SIGNAL, new Uint8Array(action.buffer), 0, 8);
  return new Int32Array(memory, PAGE, 1);
}

/** A thread that has ended takes no signal, and nor do io_uring's, which never leave the kernel. */
function canAnswer(thread: string): boolean {
  try {
    return !readFileSync(`/proc/self/task/${thread}/comm`, 'latin1').startsWith('iou-');
  } catch {
    return false;
  }
}

/** Has every thread of this process make these calls. Throws unless the last call succeeds in each. */
export function callOnEveryThread(kernel: Kernel, calls: readonly SmallCall[]): void {
  const done = installHandler(kernel, calls);
  const asked = new Set<string>();
  const nap = new Int32Array(new SharedArrayBuffer(4));
  const began = nowMs();
  for (;;) {
    // A thread may start another before its turn comes.
    const fresh = readdirSync('/proc/self/task').filter((thread) => !asked.has(thread));
    if (fresh.length === 0) return;
    for (const thread of fresh) {
      asked.add(thread);
      kernel.attempt(CALLS.tgkill, process.pid, Number(thread), SIGNAL);
    }
    const expected = (): number => (nowMs() - began < SUSPICION_MS ? asked.size : [...asked].filter(canAnswer).length);
    while (Atomics.load(done, 0) < expected()) {
      if (nowMs() - began > PATIENCE_MS) throw new Error('a thread did not take it on');
      Atomics.wait(nap, 0, 0, 0.02);
    }
  }
}
