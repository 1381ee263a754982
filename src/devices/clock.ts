export interface Clock {
  /** Nanoseconds from an arbitrary start. Never goes back. */
  monotonic(): bigint;
  /** Nanoseconds since 1970. */
  wall(): bigint;
}

/** JavaScript's wall clock counts whole milliseconds, so the monotonic clock fills in the rest. */
export function hostClock(monotonic: () => bigint, wallMs: () => number = Date.now): Clock {
  const millisecond = 1_000_000n;
  let offset = 0n;
  return {
    monotonic,
    wall(): bigint {
      const earliest = BigInt(wallMs()) * millisecond;
      const estimate = monotonic() + offset;
      const latest = BigInt(wallMs()) * millisecond + millisecond;
      if (estimate >= earliest && estimate <= latest) return estimate;
      offset += earliest - estimate;
      return earliest;
    },
  };
}
