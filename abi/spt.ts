import type { Architecture } from './architecture.ts';

export const SPT_BOOT_INFO = 0x1_1000;

/** The descriptors as the guest knows them. A device's is `DEVICE_FD_BASE` plus its handle. */
export const CONSOLE_FD = 1;
export const EPOLL_FD = 3;
export const TIMER_FD = 4;
export const DEVICE_FD_BASE = 4;

/** The data of the timer's epoll event. A network device's is its handle. */
export const TIMER_EVENT = 0xffff_fffe;

export type SystemCallName =
  | 'read'
  | 'write'
  | 'pread64'
  | 'pwrite64'
  | 'arch_prctl'
  | 'clock_gettime'
  | 'exit_group'
  | 'epoll_pwait'
  | 'timerfd_settime';

export interface SystemCallAbi {
  readonly names: Readonly<Record<number, SystemCallName | undefined>>;
  readonly numberRegister: string;
  readonly argumentRegisters: readonly string[];
  readonly resultRegister: string;
  /** The data is its last 8 bytes. */
  readonly epollEventSize: number;
}

export const SYSTEM_CALLS: Readonly<Record<Architecture, SystemCallAbi>> = {
  x86_64: {
    names: {
      0: 'read',
      1: 'write',
      17: 'pread64',
      18: 'pwrite64',
      158: 'arch_prctl',
      228: 'clock_gettime',
      231: 'exit_group',
      281: 'epoll_pwait',
      286: 'timerfd_settime',
    },
    numberRegister: 'rax',
    argumentRegisters: ['rdi', 'rsi', 'rdx', 'r10'],
    resultRegister: 'rax',
    epollEventSize: 12,
  },
  aarch64: {
    names: {
      22: 'epoll_pwait',
      63: 'read',
      64: 'write',
      67: 'pread64',
      68: 'pwrite64',
      86: 'timerfd_settime',
      94: 'exit_group',
      113: 'clock_gettime',
    },
    numberRegister: 'x8',
    argumentRegisters: ['x0', 'x1', 'x2', 'x3'],
    resultRegister: 'x0',
    epollEventSize: 16,
  },
};

export const ARCH_SET_FS = 0x1002;
export const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;
export const TIMER_ABSOLUTE = 1;
export const EPOLLIN = 1;

/** Linux's values, whatever the host is. */
export const Errno = { EPERM: 1, EIO: 5, EAGAIN: 11, EFAULT: 14, EINVAL: 22 } as const;
