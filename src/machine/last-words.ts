import { Status } from '../../abi/statuses.ts';

/** More than the longest failed assertion. */
const KEPT = 512;
const EXIT = /Solo5: solo5_exit\((-?\d{1,10})\) called\r?\n(?:Solo5: Halted\n)?$/;
const ABORT = /Solo5: (?:solo5_abort\(\) called|ABORT: .*)\r?\n(?:Solo5: Halted\n)?$/;

/** The end of the console's output. Solo5's bindings print their status there, for platforms that cannot carry one. */
export class LastWords {
  readonly #tail = new Uint8Array(KEPT);

  hear(bytes: Uint8Array): void {
    const latest = bytes.subarray(-KEPT);
    this.#tail.copyWithin(0, latest.length);
    this.#tail.set(latest, KEPT - latest.length);
  }

  /** Undefined if the guest did not say, as under `--solo5:quiet`. */
  get status(): number | undefined {
    // The message for a corrupted stack is printed with its NUL.
    const text = String.fromCharCode(...this.#tail.filter((byte) => byte !== 0));
    const exit = EXIT.exec(text);
    if (exit) return Number(exit[1]);
    return ABORT.test(text) ? Status.ABORT : undefined;
  }
}
