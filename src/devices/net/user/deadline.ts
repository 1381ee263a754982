/** A timer that is cheap to postpone or clear, which TCP does for nearly every segment. */
export class Deadline {
  readonly #expire: () => void;
  #due = Infinity;
  #timer: NodeJS.Timeout | undefined;
  #timerDue = Infinity;

  constructor(expire: () => void) {
    this.#expire = expire;
  }

  get isSet(): boolean {
    return this.#due !== Infinity;
  }

  set(delayMs: number): void {
    this.#due = performance.now() + delayMs;
    if (this.#due < this.#timerDue) this.#schedule(delayMs);
  }

  clear(): void {
    this.#due = Infinity;
  }

  /** Clears it and lets go of the timer too. */
  stop(): void {
    clearTimeout(this.#timer);
    this.#due = this.#timerDue = Infinity;
  }

  #schedule(delayMs: number): void {
    clearTimeout(this.#timer);
    this.#timerDue = this.#due;
    this.#timer = setTimeout(() => this.#wake(), Math.ceil(delayMs));
  }

  #wake(): void {
    this.#timerDue = Infinity;
    if (!this.isSet) return;
    const left = this.#due - performance.now();
    if (left >= 1) this.#schedule(left);
    else {
      this.clear();
      this.#expire();
    }
  }
}
