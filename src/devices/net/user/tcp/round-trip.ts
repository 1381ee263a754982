import type { Timers } from '../host-network.ts';

const MIN_TIMEOUT_MS = 200;
const MAX_TIMEOUT_MS = 5000;

/** The retransmission timeout of RFC 6298, from one timed segment at a time. */
export class RoundTrip {
  readonly #timers: Timers;
  #smoothed: number | undefined;
  #variation = 0;
  #backoff = 1;
  #timedEnd = Infinity;
  #sentAt = 0;

  constructor(timers: Timers) {
    this.#timers = timers;
  }

  get timeoutMs(): number {
    const estimate = Math.max((this.#smoothed ?? 0) + 4 * this.#variation, MIN_TIMEOUT_MS);
    return Math.min(estimate * this.#backoff, MAX_TIMEOUT_MS);
  }

  sent(end: number): void {
    if (this.#timedEnd !== Infinity) return;
    this.#timedEnd = end;
    this.#sentAt = this.#timers.now();
  }

  /** An acknowledgment could now be for either copy, so it measures nothing. */
  resent(): void {
    this.#timedEnd = Infinity;
  }

  timedOut(): void {
    this.#backoff *= 2;
    this.resent();
  }

  acknowledged(offset: number): void {
    this.#backoff = 1;
    if (offset < this.#timedEnd) return;
    this.#timedEnd = Infinity;
    const sample = this.#timers.now() - this.#sentAt;
    if (this.#smoothed === undefined) [this.#smoothed, this.#variation] = [sample, sample / 2];
    else {
      this.#variation += (Math.abs(this.#smoothed - sample) - this.#variation) / 4;
      this.#smoothed += (sample - this.#smoothed) / 8;
    }
  }
}
