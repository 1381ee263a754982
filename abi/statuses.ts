export const Status = {
  /** Wrong usage, a bad image, an hvt fault, or a stop. */
  FAILURE: 1,
  /** A bug in the tender. */
  INTERNAL: 70,
  TIMEOUT: 124,
  /** An spt fault is this plus the signal that Linux would have sent. */
  SIGNAL_BASE: 128,
  ABORT: 255,
} as const;

/** Linux's numbers, whatever the host is. */
export const Signal = { ILL: 4, TRAP: 5, ABRT: 6, BUS: 7, FPE: 8, SEGV: 11, SYS: 31 } as const;
