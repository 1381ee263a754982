import type { Doorbell } from '../../../src/devices/doorbell.ts';
import { nowMs } from '../../../src/time.ts';
import type { SharedDoorbell } from './shared-doorbell.ts';

/** Node's timers count whole milliseconds. */
const TIMER_STEP_MS = 1;

/** The doorbell of a machine that sleeps in its thread's event loop, which can so serve the guest's network. */
export class LoopDoorbell implements Doorbell {
  readonly #bell: SharedDoorbell;
  #wanted: { readonly ticket: number; readonly until: number } | undefined;

  /** `bell` is the one that this thread rings. */
  constructor(bell: SharedDoorbell) {
    this.#bell = bell;
  }

  ticket(): number {
    return this.#bell.ticket();
  }

  ring(): void {
    this.#bell.ring();
  }

  wait(ticket: number, ms: number): void {
    this.#wanted = { ticket, until: nowMs() + ms };
  }

  /** Turns the event loop at least once, and for as long as the machine last asked to wait. */
  sleep(): Promise<void> {
    const bell = this.#bell;
    const { ticket, until } = this.#wanted ?? { ticket: 0, until: 0 };
    const ms = until - nowMs();
    this.#wanted = undefined;
    return new Promise((resolve) => {
      if (ms <= 0 || ticket !== bell.ticket()) setImmediate(resolve);
      else if (ms < TIMER_STEP_MS) setImmediate(() => resolve(bell.wait(ticket, ms)));
      else {
        // The guest wakes after the turn, so that it gets everything that came together.
        const wake = (): void => {
          bell.onRing = undefined;
          clearTimeout(timer);
          setImmediate(resolve);
        };
        const timer = setTimeout(wake, Math.floor(ms));
        bell.onRing = wake;
      }
    });
  }
}
