import type { EndRequest } from '../../../src/host.ts';
import { SharedDoorbell } from './shared-doorbell.ts';

const REQUESTS: readonly (EndRequest | undefined)[] = [undefined, 'stopped', 'timeout'];

export interface ControlBuffers {
  readonly request: SharedArrayBuffer;
  readonly doorbell: SharedArrayBuffer;
  /** For an engine without time slices, which only another thread can stop. */
  readonly interrupt: SharedArrayBuffer;
}

/** How the caller's thread asks a machine to end. */
export class Control {
  readonly buffers: ControlBuffers;
  readonly doorbell: SharedDoorbell;
  readonly #request: Int32Array;

  constructor(buffers?: ControlBuffers) {
    this.doorbell = new SharedDoorbell(buffers?.doorbell);
    this.buffers = buffers ?? {
      request: new SharedArrayBuffer(8),
      doorbell: this.doorbell.buffer,
      interrupt: new SharedArrayBuffer(16),
    };
    this.#request = new Int32Array(this.buffers.request);
  }

  get request(): EndRequest | undefined {
    return REQUESTS[Atomics.load(this.#request, 0)];
  }

  get wantsSnapshot(): boolean {
    return Atomics.load(this.#request, 1) === 1;
  }

  set wantsSnapshot(isWanted: boolean) {
    Atomics.store(this.#request, 1, Number(isWanted));
    if (isWanted) this.doorbell.ring();
  }

  /** The first request stands. */
  requestEnd(request: EndRequest): void {
    Atomics.compareExchange(this.#request, 0, 0, REQUESTS.indexOf(request));
    this.doorbell.ring();
  }
}
