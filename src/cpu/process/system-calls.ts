/** This host's numbers for the system calls that a guest's process makes. */
export const SYSTEM_CALLS = {
  read: 0,
  write: 1,
  mmap: 9,
  rt_sigreturn: 15,
  pread64: 17,
  pwrite64: 18,
  prctl: 157,
  arch_prctl: 158,
  setrlimit: 160,
  futex: 202,
  clock_gettime: 228,
  epoll_pwait: 281,
  timerfd_settime: 286,
  seccomp: 317,
  close_range: 436,
} as const;

export type SystemCallName = keyof typeof SYSTEM_CALLS;

/** How seccomp names that numbering. */
export const AUDIT_ARCHITECTURE = 0xc000_003e;

export const FUTEX_WAIT = 0;
export const FUTEX_WAKE = 1;
export const CLOCK_MONOTONIC_RAW = 4;
export const ARCH_SET_FS = 0x1002;
export const ARCH_GET_FS = 0x1003;
export const ARCH_SET_GS = 0x1001;
export const ARCH_GET_GS = 0x1004;
