const hrtime: (() => [seconds: number, nanoseconds: number]) | undefined = Reflect.get(globalThis, 'process')?.hrtime;

const NANOSECOND_IN_MS = 1e-6;
const noise = new Uint8Array(4096);
let noiseLeft = 0;
let latest = 0;

/**
 * A browser's clock moves in steps of up to a millisecond, and a guest draws its entropy from the jitter of its clock.
 * So each reading adds 1 to 64 ns at random, which is less than a reading takes.
 */
function withJitter(coarse: number): number {
  if (noiseLeft === 0) noiseLeft = crypto.getRandomValues(noise).length;
  latest = Math.max(latest, coarse) + (1 + (noise[--noiseLeft] & 63)) * NANOSECOND_IN_MS;
  return latest;
}

/**
 * Monotonic milliseconds from an arbitrary start. Node's `performance` is slower to load and to call, and starts
 * elsewhere, so never mix the two. The gateway uses that one, which its tests fake together with its timers.
 */
export function nowMs(): number {
  if (hrtime === undefined) return withJitter(performance.now());
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}
