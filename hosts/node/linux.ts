import { getSystemErrorMap } from 'node:util';
import { bindFunctions, loadKoffi } from './koffi.ts';

type NativeFunction = (...parameters: unknown[]) => number;

const SIGNATURES = {
  close: 'int close(int)',
  epollControl: 'int epoll_ctl(int, int, int, void *)',
  epollCreate: 'int epoll_create1(int)',
  fcntl: 'int fcntl(int, int, long)',
  /** Only for `futex`, which the C library does not wrap. */
  futex: 'long syscall(long, uintptr_t, long, long, void *)',
  ftruncate: 'int ftruncate(int, long)',
  kill: 'int kill(int, int)',
  memfdCreate: 'int memfd_create(const char *, unsigned int)',
  mmap: 'intptr_t mmap(uintptr_t, size_t, int, int, int, long)',
  munmap: 'int munmap(uintptr_t, size_t)',
  spawn: 'int posix_spawn(void *, const char *, void *, void *, const char **, const char **)',
  spawnActionsAddDup2: 'int posix_spawn_file_actions_adddup2(void *, int, int)',
  spawnActionsDestroy: 'int posix_spawn_file_actions_destroy(void *)',
  spawnActionsInit: 'int posix_spawn_file_actions_init(void *)',
  spawnAttributesInit: 'int posix_spawnattr_init(void *)',
  spawnAttributesSetFlags: 'int posix_spawnattr_setflags(void *, short)',
  spawnAttributesSetMask: 'int posix_spawnattr_setsigmask(void *, void *)',
  timerCreate: 'int timerfd_create(int, int)',
  timerRead: 'int timerfd_gettime(int, void *)',
  waitpid: 'int waitpid(int, void *, int)',
} as const;

type Functions = Readonly<Record<keyof typeof SIGNATURES, NativeFunction>>;

export interface Linux extends Functions {
  errno(): number;
  /** Native memory as a buffer, without a copy. */
  view(address: number, length: number): ArrayBuffer;
}

let bound: Linux | undefined;

/** The C library's process and memory calls, which Node lacks or offers only through its event loop. */
export function linux(): Linux {
  if (bound) return bound;
  const koffi = loadKoffi('ENGINE_UNAVAILABLE', 'the process engine');
  bound = {
    ...bindFunctions(koffi.load(null), SIGNATURES),
    errno: () => koffi.errno(),
    view: (address, length) => koffi.view(BigInt(address), length),
  };
  return bound;
}

/** A failed system call. The message reads like `mmap: not enough memory`. */
export class SystemCallError extends Error {
  readonly code: string;

  constructor(call: string, errno: number) {
    const [code, words] = getSystemErrorMap().get(-errno) ?? ['UNKNOWN', `error ${errno}`];
    super(`${call}: ${words}`);
    this.code = code;
  }
}

/** Passes a C function's result through, unless it is the -1 of failure. */
export function checked(call: string, result: number): number {
  if (result === -1) throw new SystemCallError(call, linux().errno());
  return result;
}
