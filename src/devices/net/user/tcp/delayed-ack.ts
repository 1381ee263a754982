import { Deadline } from '../deadline.ts';
import type { Timers } from '../host-network.ts';

const DELAY_MS = 5;
const MOST_EXCHANGES = 4096;

/**
 * In an exchange of questions and answers the next data can carry the acknowledgment, which spares the guest a frame
 * each time. A guest with Nagle's algorithm may be waiting for it, so each delay that held it up makes the next rarer.
 */
export class DelayedAck {
  readonly #timer: Deadline;
  #exchanges = 0;
  #needed = 2;
  /** Who sent data last. `waited` means the guest, and that no answer came in time. */
  #turn: 'guest' | 'waited' | 'host' = 'host';

  constructor(timers: Timers, acknowledge: () => void) {
    this.#timer = new Deadline(timers, () => {
      this.#turn = 'waited';
      acknowledge();
    });
  }

  heardData(): void {
    if (this.#turn === 'waited') {
      this.#exchanges = 0;
      this.#needed = Math.min(4 * this.#needed, MOST_EXCHANGES);
    }
    this.#turn = 'guest';
  }

  /** Whether the acknowledgment of one short segment may wait. */
  hold(): boolean {
    if (this.#turn !== 'guest' || this.#exchanges < this.#needed) return false;
    if (!this.#timer.isSet) this.#timer.set(DELAY_MS);
    return true;
  }

  /** A segment has left, and acknowledged everything. */
  sent(hasData: boolean): void {
    this.#timer.clear();
    if (!hasData || this.#turn === 'host') return;
    this.#exchanges++;
    this.#turn = 'host';
  }

  stop(): void {
    this.#timer.stop();
  }
}
