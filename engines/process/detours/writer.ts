export const DETOURED_CALLS = ['read', 'write', 'pread64', 'pwrite64', 'timerfd_settime'] as const;

export type DetouredCall = (typeof DETOURED_CALLS)[number];

/** One architecture's machine code for detours. Offsets count from the first byte of the code in question. */
export interface DetourWriter {
  /** Bytes are taken for instructions only if `prologue`, in hexadecimal, leads to them from such a boundary. */
  readonly alignment: number;
  readonly prologue: RegExp;
  /** Solo5's function for the call. */
  original(name: DetouredCall): number[];
  jump(offset: number): number[];
  /**
   * `attempt` ends with the direct call, and is skipped if the word at `closed` is set. `rest` repeats the call unless
   * it moved all its bytes, or read a frame or EAGAIN, and returns.
   *
   * The timer's detour only turns a deadline of zero into one. Images before Solo5 0.9 mean "now" by it, and Linux "never".
   */
  detour(name: DetouredCall, closed: number): { attempt: number[]; rest: number[] };
}

export function le32(value: number): number[] {
  return [0, 8, 16, 24].map((shift) => (value >> shift) & 0xff);
}
