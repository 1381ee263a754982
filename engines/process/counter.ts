import type { Child } from './child.ts';
import { type Call, COUNTER_HZ, helperAddress, SCRATCH } from './mailbox.ts';
import { CLOCK_MONOTONIC_RAW } from './system-calls.ts';

/** The cycle counter and Linux's clock at one moment, to within `blur` ticks. */
interface Reading {
  readonly ticks: bigint;
  readonly nanoseconds: bigint;
  readonly blur: number;
}

const TRIES = 32;
/** The sharpest readings err alike, to a few percent of their blur, so this span gives about 10 parts per million. */
const SPAN_IN_BLURS = 5000;

function read(child: Child): Reading {
  const timespec = (index: number): number => SCRATCH + index * 16;
  const calls = Array.from(
    { length: TRIES },
    (_, index): Call => ({ name: 'clock_gettime', arguments: [CLOCK_MONOTONIC_RAW, helperAddress(timespec(index))] }),
  );
  const results = child.call(calls);
  const blurs = results.map(({ started, finished }) => Number(finished - started));
  const blur = Math.min(...blurs);
  const best = blurs.indexOf(blur);
  const field = (offset: number): bigint => child.mailbox.view.getBigUint64(timespec(best) + offset, true);
  return { ticks: results[best].finished, nanoseconds: field(0) * 1_000_000_000n + field(8), blur };
}

let measuredHz: number | undefined;

/**
 * An aarch64 CPU states its counter's rate. Neither an x86 CPU nor Linux does, so that one is timed across the set-up
 * that a boot does anyway, once for all guests.
 * Call the result before the guest's first instruction, while the child can still be believed.
 */
export function startTimingCounter(child: Child): () => number {
  const known = measuredHz ?? Number(child.mailbox.readUnsigned(COUNTER_HZ, 8));
  if (known !== 0) return () => known;
  const first = read(child);
  return () => {
    for (;;) {
      const last = read(child);
      const ticks = Number(last.ticks - first.ticks);
      const nanoseconds = Number(last.nanoseconds - first.nanoseconds);
      const missing = SPAN_IN_BLURS * Math.max(first.blur, last.blur) - ticks;
      if (missing <= 0) {
        measuredHz = Math.round((ticks / nanoseconds) * 1e9);
        return measuredHz;
      }
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, (missing * nanoseconds) / ticks / 1e6);
    }
  };
}
