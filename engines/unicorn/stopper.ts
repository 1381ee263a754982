import { loadUnicorn } from './bindings.ts';

const HANDLE = 0;
const REQUESTED = 1;
const IN_USE = -1n;

/**
 * Ends a run from another thread. Unicorn may stop in the middle of a block and cannot resume there,
 * so it has no time slices and this is for the final stop only.
 */
export class UnicornStopper {
  readonly #state: BigInt64Array;

  constructor(buffer: SharedArrayBuffer) {
    this.#state = new BigInt64Array(buffer);
  }

  get requested(): boolean {
    return Atomics.load(this.#state, REQUESTED) !== 0n;
  }

  publish(handle: bigint): void {
    Atomics.store(this.#state, HANDLE, handle);
  }

  /** After this, no other thread touches the handle. */
  withdraw(handle: bigint): void {
    while (Atomics.compareExchange(this.#state, HANDLE, handle, 0n) === IN_USE)
      Atomics.wait(this.#state, HANDLE, IN_USE, 1);
  }

  /** A run that is just starting can miss it, so call it until the run has ended. */
  stop(): void {
    Atomics.store(this.#state, REQUESTED, 1n);
    const handle = Atomics.load(this.#state, HANDLE);
    if (handle === 0n) return;
    const { stop } = loadUnicorn();
    if (Atomics.compareExchange(this.#state, HANDLE, handle, IN_USE) !== handle) return;
    stop(handle);
    Atomics.store(this.#state, HANDLE, handle);
  }
}
