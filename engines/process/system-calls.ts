import type { Architecture } from '../../abi/architecture.ts';

/** Meaningful only where the process engine runs at all. */
export const HOST_ARCHITECTURE: Architecture = process.arch === 'arm64' ? 'aarch64' : 'x86_64';

const onHost = (x86_64: number, aarch64: number): number => (HOST_ARCHITECTURE === 'x86_64' ? x86_64 : aarch64);

/** This host's numbers for the system calls that a guest's process makes. -1 is none. */
export const SYSTEM_CALLS = {
  arch_prctl: onHost(158, -1),
  clock_gettime: onHost(228, 113),
  close_range: 436,
  epoll_pwait: onHost(281, 22),
  futex: onHost(202, 98),
  mmap: onHost(9, 222),
  ppoll: onHost(271, 73),
  prctl: onHost(157, 167),
  pread64: onHost(17, 67),
  pwrite64: onHost(18, 68),
  read: onHost(0, 63),
  rt_sigreturn: onHost(15, 139),
  seccomp: onHost(317, 277),
  setrlimit: onHost(160, 164),
  timerfd_settime: onHost(286, 86),
  write: onHost(1, 64),
} as const;

export type SystemCallName = keyof typeof SYSTEM_CALLS;

/** How seccomp names that numbering. */
export const AUDIT_ARCHITECTURE = onHost(0xc000_003e, 0xc000_00b7);

export const FUTEX_WAIT = 0;
export const FUTEX_WAKE = 1;
export const CLOCK_MONOTONIC_RAW = 4;
/** The codes of `arch_prctl`. */
export const SEGMENT_BASES: Readonly<Record<string, { readonly get: number; readonly set: number }>> = {
  fs_base: { get: 0x1003, set: 0x1002 },
  gs_base: { get: 0x1004, set: 0x1001 },
};
