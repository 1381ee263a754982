const hrtime = globalThis.process?.hrtime;

/** Monotonic milliseconds from an arbitrary start. Node's `performance` is slower to load and to call than this. */
export function nowMs(): number {
  if (hrtime === undefined) return performance.now();
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}
