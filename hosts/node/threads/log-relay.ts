import type { Writable } from 'node:stream';
import type { Outlet } from '../log-file.ts';
import { Ring } from './ring.ts';

const CAPACITY = 1 << 18;
/** Bytes that the stream has yet to take. */
const PENDING = 0;
const READER_GONE = 1;

export interface RelayBuffers {
  readonly ring: SharedArrayBuffer;
  readonly state: SharedArrayBuffer;
}

/** Carries a log from the guest's thread to a stream on this one. */
export class LogRelay {
  readonly buffers: RelayBuffers;
  readonly #ring = Ring.allocate(CAPACITY);
  readonly #state = new Int32Array(new SharedArrayBuffer(8));
  readonly #stream: Writable;
  #isWriting = false;

  constructor(stream: Writable) {
    this.buffers = { ring: this.#ring.buffer, state: this.#state.buffer };
    this.#stream = stream.on('error', this.#onGone);
    this.#ring.awaitMessage();
  }

  pump(): void {
    if (this.#isWriting || this.#ring.awaitMessage()) return;
    const parts: Uint8Array[] = [];
    for (let size = 0; size < CAPACITY && !this.#ring.isEmpty; )
      this.#ring.shift((part) => {
        size += part.length;
        parts.push(part.slice());
      });
    const batch = Buffer.concat(parts);
    this.#isWriting = true;
    this.#stream.write(batch, (error) => {
      if (error) return this.#onGone();
      Atomics.sub(this.#state, PENDING, batch.length);
      this.#isWriting = false;
      this.pump();
    });
  }

  close(): void {
    // A write that is still under way may yet fail.
    if (!this.#isWriting) this.#stream.off('error', this.#onGone);
  }

  readonly #onGone = (): void => void Atomics.store(this.#state, READER_GONE, 1);
}

/** The guest's end of a `LogRelay`. */
export class RelayOutlet implements Outlet {
  readonly #ring: Ring;
  readonly #state: Int32Array;
  readonly #wakeReader: () => void;

  constructor({ ring, state }: RelayBuffers, wakeReader: () => void) {
    this.#ring = new Ring(ring);
    this.#state = new Int32Array(state);
    this.#wakeReader = wakeReader;
  }

  write(bytes: Uint8Array): number {
    this.#checkReader();
    const part = bytes.subarray(0, this.#ring.maxMessage);
    if (!this.#ring.push(part)) return 0;
    Atomics.add(this.#state, PENDING, part.length);
    if (this.#ring.takeConsumerWaiting()) this.#wakeReader();
    return part.length;
  }

  isFlushed(): boolean {
    this.#checkReader();
    return Atomics.load(this.#state, PENDING) === 0;
  }

  #checkReader(): void {
    if (Atomics.load(this.#state, READER_GONE) === 1) throw Object.assign(new Error('no reader'), { code: 'EPIPE' });
  }
}
