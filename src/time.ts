const hrtime: (() => [seconds: number, nanoseconds: number]) | undefined = Reflect.get(globalThis, 'process')?.hrtime;

/**
 * Monotonic milliseconds from an arbitrary start. Node's `performance` is slower to load and to call, and starts
 * elsewhere, so never mix the two. The gateway uses that one, which its tests fake together with its timers.
 */
export function nowMs(): number {
  if (hrtime === undefined) return performance.now();
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}
