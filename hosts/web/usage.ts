/** Totals since a guest started. */
export interface Usage {
  /** The time that it ran or was being translated, and did not sleep. */
  readonly cpuMs: number;
  /** The time up to these figures. */
  readonly elapsedMs: number;
  readonly framesSent: number;
  readonly framesReceived: number;
  readonly sectorsRead: number;
  readonly sectorsWritten: number;
}

export type Tally = { -readonly [Key in keyof Usage]: number };

export function emptyTally(): Tally {
  return { cpuMs: 0, elapsedMs: 0, framesSent: 0, framesReceived: 0, sectorsRead: 0, sectorsWritten: 0 };
}
