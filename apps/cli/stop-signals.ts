import { Status } from '../../abi/statuses.ts';
import { flushed, hurry, say } from './output.ts';

const STOP_SIGNALS = [
  { name: 'SIGINT', number: 2 },
  { name: 'SIGTERM', number: 15 },
] as const;

/** Catches SIGINT and SIGTERM from now on, so that the guest can end in good order. */
export class StopSignals {
  /** The first that came. */
  received: (typeof STOP_SIGNALS)[number] | undefined;
  #onStop: (() => void) | undefined;

  constructor() {
    for (const signal of STOP_SIGNALS) {
      process.on(signal.name, () => {
        this.received ??= signal;
        hurry();
        this.#onStop?.();
      });
    }
  }

  /** Replaces the last listener. A signal that came earlier, while the guest was starting, calls it at once. */
  onStop(listener: () => void): void {
    this.#onStop = listener;
    if (this.received) listener();
  }

  status(dies: boolean): number {
    return dies && this.received ? Status.SIGNAL_BASE + this.received.number : Status.FAILURE;
  }

  /** Ends as Solo5's tender would. Pid 1 cannot die of a signal, and goes on to exit with `status`. */
  async acknowledge(dies: boolean): Promise<void> {
    if (!this.received) return;
    const { name, number } = this.received;
    await flushed();
    if (dies) process.removeAllListeners(name).kill(process.pid, name);
    else say(`Exiting on signal ${number}`);
  }
}
