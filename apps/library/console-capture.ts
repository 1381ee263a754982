import { Readable } from 'node:stream';
import { MIB } from '../../abi/architecture.ts';
import { Ring } from '../../hosts/node/threads/ring.ts';
import type { Doorbell } from '../../src/devices/doorbell.ts';

const RING_CAPACITY = 1 << 16;
/** How much of the console is kept, both as text and for a stream that nobody has started to read. */
export const CONSOLE_LIMIT = 16 * MIB;

/** A guest's output, as a stream and as text. A stream that is being read holds the guest back; an unread one does not. */
export class ConsoleCapture {
  readonly stream: Readable = new Readable({
    read: () => this.#onDemand(),
    destroy: (error, done) => {
      done(error);
      this.pump();
    },
  });
  readonly listeners = new Set<() => void>();
  readonly #ring: Ring = Ring.allocate(RING_CAPACITY);
  readonly #decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  /** What came before the first read, as one buffer that doubles. */
  #backlog: Buffer | undefined = Buffer.alloc(0);
  #backlogLength = 0;
  #text = '';
  #readerIsFull = false;
  #finished = false;
  #nextPump: NodeJS.Immediate | undefined;
  #doorbell: Doorbell | undefined;

  constructor() {
    this.#ring.awaitMessage();
  }

  get buffer(): SharedArrayBuffer {
    return this.#ring.buffer;
  }

  get text(): string {
    return this.#text.slice(-CONSOLE_LIMIT);
  }

  connect(doorbell: Doorbell): this {
    this.#doorbell = doorbell;
    return this;
  }

  pump(): void {
    if (this.#finished || this.#nextPump || (this.#readerIsFull && !this.stream.destroyed)) return;
    this.#drain();
    if (this.#ring.takeProducerWaiting()) this.#doorbell?.ring();
    if (this.#ring.awaitMessage()) return;
    this.#nextPump = setImmediate(() => {
      this.#nextPump = undefined;
      this.pump();
    });
  }

  /** The guest has ended, so what is in the ring is the last. */
  finish(): void {
    clearImmediate(this.#nextPump);
    this.#finished = true;
    this.#drain();
    this.#text += this.#decoder.decode();
    if (!this.#backlog) this.stream.push(null);
  }

  #drain(): void {
    const parts: Buffer[] = [];
    let length = 0;
    const take = (part: Uint8Array): void => {
      parts.push(Buffer.from(part));
      length += part.length;
    };
    while (length < RING_CAPACITY && this.#ring.shift(take));
    if (length === 0) return;
    const chunk = Buffer.concat(parts);
    this.#text += this.#decoder.decode(chunk, { stream: true });
    if (this.#text.length > 2 * CONSOLE_LIMIT) this.#text = this.text;
    if (this.#backlog) this.#keep(this.#backlog, chunk);
    else if (!this.stream.destroyed) this.#readerIsFull = !this.stream.push(chunk);
    for (const listener of this.listeners) listener();
  }

  #keep(backlog: Buffer, chunk: Buffer): void {
    if (this.#backlogLength + chunk.length > backlog.length) {
      const kept = backlog.subarray(Math.max(0, this.#backlogLength - CONSOLE_LIMIT), this.#backlogLength);
      this.#backlog = Buffer.allocUnsafe(2 * kept.length + chunk.length);
      this.#backlogLength = kept.copy(this.#backlog);
    }
    this.#backlogLength += chunk.copy(this.#backlog ?? backlog, this.#backlogLength);
  }

  #onDemand(): void {
    const backlog = this.#backlog?.subarray(0, this.#backlogLength);
    this.#backlog = undefined;
    this.#readerIsFull =
      backlog !== undefined && backlog.length > 0 && !this.stream.push(backlog.subarray(-CONSOLE_LIMIT));
    if (backlog && this.#finished) this.stream.push(null);
    queueMicrotask(() => this.pump());
  }
}
