import type { Engine, Stop } from '../cpu/engine.ts';
import type { Image } from '../image/image.ts';
import type { Outcome } from './outcome.ts';

/** What an observer may see and do. Everything runs on the guest's thread. */
export interface Observed {
  readonly image: Image;
  readonly engine: Engine;
}

/** A debugging aid that follows a running machine: the profiler, the gdb stub. A machine without any pays nothing. */
export interface Observer {
  /** The longest time slice that this observer can work with. */
  readonly sliceMs?: number;
  /** It notes where slices end. */
  readonly takesSamples?: boolean;
  /**
   * Called in place of `engine.run`. It may block, as long as it returns soon after the machine is asked to end.
   * `run` resumes the guest, or goes on waiting if the guest sleeps. A `trap` that is returned goes on to the guest's
   * handler, `kill` ends the guest, and a `breakpoint`, `step` or `watchpoint` counts as `yield`.
   */
  drive(run: () => Stop, asleep: boolean): Stop | 'kill';
  /** The guest has ended. Its memory and registers are still there. */
  end(outcome: Outcome, exitStatus: number): void;
}
