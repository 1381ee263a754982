import type { Doorbell } from '../../src/devices/doorbell.ts';
import { nowMs } from '../../src/time.ts';

/** Without shared memory a worker can neither block nor hear of anything while it runs, so it sleeps in its event loop. */
export class EventDoorbell implements Doorbell {
  /** A message turns the loop at once, where a timer within a timer takes 4 ms. */
  readonly #turn = new MessageChannel();
  #rings = 0;
  #wakeAt = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  ticket(): number {
    return this.#rings;
  }

  ring(): void {
    this.#rings++;
    this.#wakeAt = 0;
    if (this.#timer !== undefined) this.#wake();
  }

  wait(ticket: number, ms: number): void {
    this.#wakeAt = ticket === this.#rings ? nowMs() + ms : 0;
  }

  /** Turns the event loop at least once, and for as long as the machine last asked to wait. */
  sleep(): Promise<void> {
    const ms = this.#wakeAt - nowMs();
    this.#wakeAt = 0;
    return new Promise((resolve) => {
      this.#turn.port1.onmessage = () => resolve();
      if (ms > 0) this.#timer = setTimeout(() => this.#wake(), Math.ceil(ms));
      else this.#wake();
    });
  }

  close(): void {
    this.#turn.port1.close();
  }

  #wake(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#turn.port2.postMessage(undefined);
  }
}
