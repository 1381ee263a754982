import type { Control } from '../../hosts/node/threads/control.ts';
import type { EndRequest } from '../../src/host.ts';
import { engineNamed } from './engines.ts';
import type { Settings } from './options/check.ts';
import type { RunningMachine } from './threads/messages.ts';
import { after } from './timer.ts';

const INTERRUPT_INTERVAL_MS = 5;

/** Passes a stop, a timeout or an abort signal on to a guest, also to one that is still waiting to start. */
export class Supervisor {
  readonly #control: Control;
  readonly #signal: AbortSignal | undefined;
  readonly #cancelTimeout: (() => void) | undefined;
  #running: RunningMachine | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isOver = false;

  constructor(control: Control, { timeout, signal }: Settings) {
    this.#control = control;
    this.#signal = signal;
    this.#cancelTimeout = timeout === undefined ? undefined : after(timeout, () => this.#requestEnd('timeout'));
    if (signal?.aborted) this.stop();
    signal?.addEventListener('abort', this.stop);
  }

  readonly stop = (): void => this.#requestEnd('stopped');

  follow(running: RunningMachine): void {
    this.#running = running;
    if (this.#control.request) this.#interrupt();
  }

  close(): void {
    this.#isOver = true;
    clearTimeout(this.#timer);
    this.#cancelTimeout?.();
    this.#signal?.removeEventListener('abort', this.stop);
  }

  #requestEnd(request: EndRequest): void {
    if (this.#isOver || this.#control.request) return;
    this.#control.requestEnd(request);
    this.#interrupt();
  }

  #interrupt(): void {
    const repeat = (interrupt: () => void): void => {
      if (this.#isOver) return;
      interrupt();
      this.#timer = setTimeout(repeat, INTERRUPT_INTERVAL_MS, interrupt);
    };
    if (this.#running)
      void engineNamed(this.#running.engine)?.loadInterrupt?.(this.#control.buffers.interrupt).then(repeat);
  }
}
