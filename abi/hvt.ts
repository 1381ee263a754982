export const HYPERCALL_PORT_BASE = 0x500;

/** On aarch64, hypercall N is a store to `start + 8 * N`. */
export const HYPERCALL_WINDOW = { start: 0x1_0000_0000, end: 0x1_0000_1000 } as const;

export const Hypercall = {
  WALLTIME: 1,
  PUTS: 2,
  POLL: 3,
  BLOCK_WRITE: 4,
  BLOCK_READ: 5,
  NET_WRITE: 6,
  NET_READ: 7,
  HALT: 8,
  /** ts-tender's own: a cookie, and the address of a NUL-ended message. */
  ABORT: 9,
} as const;

export const Result = { OK: 0, AGAIN: 1, EINVAL: 2, EUNSPEC: 3 } as const;

export const HVT_BOOT_INFO = 0x1_0000;
export const HOST_FEATURE_ABORT = 2 ** 31;
export const MAX_ABORT_MESSAGE = 1024;

/** Offsets within the record that an x86_64 trap handler passes as its cookie. */
export const TRAP_COOKIE = { cr2: 0, errorCode: 8, rip: 16, rflags: 32, rsp: 40, size: 56 } as const;
