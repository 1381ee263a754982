import type { Cancel, Timers } from './host-network.ts';

/** A timer that is cheap to postpone or clear, which TCP does for nearly every segment. */
export class Deadline {
  readonly #timers: Timers;
  readonly #expire: () => void;
  #due = Infinity;
  #cancel: Cancel | undefined;
  #timerDue = Infinity;

  constructor(timers: Timers, expire: () => void) {
    this.#timers = timers;
    this.#expire = expire;
  }

  get isSet(): boolean {
    return this.#due !== Infinity;
  }

  set(delayMs: number): void {
    this.#due = this.#timers.now() + delayMs;
    if (this.#due < this.#timerDue) this.#schedule(delayMs);
  }

  clear(): void {
    this.#due = Infinity;
  }

  /** Clears it and lets go of the timer too. */
  stop(): void {
    this.#cancel?.();
    this.#due = this.#timerDue = Infinity;
  }

  #schedule(delayMs: number): void {
    this.#cancel?.();
    this.#timerDue = this.#due;
    this.#cancel = this.#timers.after(Math.ceil(delayMs), () => this.#wake());
  }

  #wake(): void {
    this.#timerDue = Infinity;
    if (!this.isSet) return;
    const left = this.#due - this.#timers.now();
    if (left >= 1) this.#schedule(left);
    else {
      this.clear();
      this.#expire();
    }
  }
}
