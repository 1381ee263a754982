import { writeSync } from 'node:fs';
import type { Doorbell } from '../../../src/devices/doorbell.ts';

const RINGS = 0;
const POLLING = 1;
const PIPE_READ = 2;
const PIPE_WRITE = 3;

/** A doorbell between threads. One that sleeps on descriptors cannot also wait on memory, so for it the bell has a pipe. */
export class SharedDoorbell implements Doorbell {
  readonly buffer: SharedArrayBuffer;
  /** For a sleeper on the thread that rings. */
  onRing: (() => void) | undefined;
  readonly #state: Int32Array;

  constructor(buffer: SharedArrayBuffer = new SharedArrayBuffer(16)) {
    this.buffer = buffer;
    this.#state = new Int32Array(buffer);
  }

  /** The ringing thread owns the pipe, so that it never writes to a descriptor that was closed and reused. */
  attachPipe([read, write]: readonly [number, number]): void {
    this.#state[PIPE_READ] = read + 1;
    this.#state[PIPE_WRITE] = write + 1;
  }

  /** The descriptor that a ring makes readable, or -1. */
  get fd(): number {
    return this.#state[PIPE_READ] - 1;
  }

  ticket(): number {
    return Atomics.load(this.#state, RINGS);
  }

  ring(): void {
    Atomics.add(this.#state, RINGS, 1);
    if (this.onRing) this.onRing();
    else if (Atomics.exchange(this.#state, POLLING, 0) === 1) writeSync(this.#state[PIPE_WRITE] - 1, '!');
    else Atomics.notify(this.#state, RINGS);
  }

  wait(ticket: number, ms: number): void {
    Atomics.wait(this.#state, RINGS, ticket, ms);
  }

  /** Sends rings to the pipe until `endPolling`. `false` if there has been one since `ticket`. */
  beginPolling(ticket: number): boolean {
    if (this.fd >= 0) Atomics.store(this.#state, POLLING, 1);
    return this.ticket() === ticket;
  }

  endPolling(): void {
    Atomics.store(this.#state, POLLING, 0);
  }
}
