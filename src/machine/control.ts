import { Doorbell } from '../devices/doorbell.ts';
import type { ControlBuffers } from './spec.ts';

const REQUESTS = [undefined, 'stopped', 'timeout'] as const;

export type EndRequest = NonNullable<(typeof REQUESTS)[number]>;

/** How the caller's thread asks a machine to end. */
export class Control {
  readonly buffers: ControlBuffers;
  readonly doorbell: Doorbell;
  readonly #request: Int32Array;

  constructor(buffers?: ControlBuffers) {
    this.doorbell = new Doorbell(buffers?.doorbell);
    this.buffers = buffers ?? {
      request: new SharedArrayBuffer(4),
      doorbell: this.doorbell.buffer,
      unicornStopper: new SharedArrayBuffer(16),
    };
    this.#request = new Int32Array(this.buffers.request);
  }

  get request(): EndRequest | undefined {
    return REQUESTS[Atomics.load(this.#request, 0)];
  }

  /** The first request stands. */
  requestEnd(request: EndRequest): void {
    Atomics.compareExchange(this.#request, 0, 0, REQUESTS.indexOf(request));
    this.doorbell.ring();
  }
}
