import { loadKoffi } from '../../hosts/node/koffi.ts';

/** What the kvm engine needs of Linux beyond `linux()`. -1 is failure. */
export interface KvmCalls {
  /** Two bindings of one function, because koffi converts a fixed list of arguments fastest. */
  ioctlWithNumber(fd: number, request: number, argument: number): number;
  ioctlWithBuffer(fd: number, request: number, argument: ArrayBufferView): number;
  madvise(address: number, length: number, advice: number): number;
  addressOf(buffer: ArrayBufferView): bigint;
  threadId(): number;
  /** The kernel's own calls: C libraries differ in their types, and in where they keep them. */
  createTimer(clock: number, event: ArrayBufferView, id: Int32Array): number;
  setTimer(id: number, times: BigInt64Array): number;
  deleteTimer(id: number): number;
  maskSignals(how: number, signals: BigUint64Array, old: BigUint64Array | null): number;
  /** Takes one of the signals if it is pending, without waiting. */
  takeSignal(signals: BigUint64Array): number;
  /** Makes changed instructions visible to the CPU. */
  flushCode(start: number, end: number): void;
}

const SYSTEM_CALLS = {
  x64: { gettid: 186, timerCreate: 222, timerSettime: 223, timerDelete: 226, sigprocmask: 14, sigtimedwait: 128 },
  arm64: { gettid: 178, timerCreate: 107, timerSettime: 110, timerDelete: 111, sigprocmask: 135, sigtimedwait: 137 },
} as const;
const SIGNAL_SET_SIZE = 8;

let bound: KvmCalls | undefined;

export function kvmCalls(): KvmCalls {
  if (bound) return bound;
  const koffi = loadKoffi('ENGINE_UNAVAILABLE', 'the kvm engine');
  const libc = koffi.load(null);
  const numbers = SYSTEM_CALLS[process.arch === 'x64' ? 'x64' : 'arm64'];
  const withTwoNumbers = libc.func('long syscall(long, long, long, void *, void *)');
  const withOneNumber = libc.func('long syscall(long, long, void *, void *, long)');
  const withNoNumber = libc.func('long syscall(long, void *, void *, void *, long)');
  const noTime = new BigInt64Array(2);
  let clearCache: ((start: number, end: number) => void) | undefined;
  bound = {
    ioctlWithNumber: libc.func('int ioctl(int, unsigned long, unsigned long)'),
    ioctlWithBuffer: libc.func('int ioctl(int, unsigned long, void *)'),
    madvise: libc.func('int madvise(uintptr_t, size_t, int)'),
    addressOf: (buffer) => koffi.address(buffer),
    threadId: () => withTwoNumbers(numbers.gettid, 0, 0, null, null),
    createTimer: (clock, event, id) => withOneNumber(numbers.timerCreate, clock, event, id, 0),
    setTimer: (id, times) => withTwoNumbers(numbers.timerSettime, id, 0, times, null),
    deleteTimer: (id) => withTwoNumbers(numbers.timerDelete, id, 0, null, null),
    maskSignals: (how, signals, old) => withOneNumber(numbers.sigprocmask, how, signals, old, SIGNAL_SET_SIZE),
    takeSignal: (signals) => withNoNumber(numbers.sigtimedwait, signals, null, noTime, SIGNAL_SET_SIZE),
    flushCode(start: number, end: number): void {
      if (process.arch === 'x64') return;
      clearCache ??= koffi.load('libgcc_s.so.1').func('void __clear_cache(uintptr_t, uintptr_t)');
      clearCache(start, end);
    },
  };
  return bound;
}
