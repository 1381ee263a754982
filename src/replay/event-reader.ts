import { viewOf } from '../bytes.ts';
import { CHUNK } from '../saved/container.ts';

/** A place between two events. */
export interface Cursor {
  readonly offset: number;
  readonly chunkEnd: number;
  /** How many events lie before it. */
  readonly count: number;
  readonly counter: number;
}

/** In bytes, of seven bits each. */
const LONGEST_NUMBER = 8;

/** Reads untrusted events. What a chunk does not hold reads as zero or as too few bytes, and sets `isMalformed`. */
export class EventReader {
  isMalformed = false;
  count = 0;
  /** The last value of the cycle counter, to which its events add. */
  counter = 0;
  readonly #chunks: Uint8Array;
  #offset = 0;
  #chunkEnd = 0;

  constructor(chunks: Uint8Array) {
    this.#chunks = chunks;
  }

  get cursor(): Cursor {
    return { offset: this.#offset, chunkEnd: this.#chunkEnd, count: this.count, counter: this.counter };
  }

  set cursor({ offset, chunkEnd, count, counter }: Cursor) {
    this.#offset = offset;
    this.#chunkEnd = chunkEnd;
    this.count = count;
    this.counter = counter;
  }

  /** The kind of the next event, if there is one. */
  peek(): number | undefined {
    if (this.#offset === this.#chunks.length) return undefined;
    if (this.#offset === this.#chunkEnd) {
      const length = viewOf(this.#chunks).getUint32(this.#offset + CHUNK.length, true);
      this.#offset += CHUNK.payload;
      this.#chunkEnd = this.#offset + length;
    }
    return this.#chunks[this.#offset];
  }

  /** Enters the event that `peek` saw. */
  enter(): void {
    this.#offset++;
    this.count++;
  }

  number(): number {
    const end = Math.min(this.#offset + LONGEST_NUMBER, this.#chunkEnd);
    for (let value = 0, weight = 1; this.#offset < end; weight *= 0x80) {
      const byte = this.#chunks[this.#offset++];
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
    this.isMalformed = true;
    return 0;
  }

  bytes(length: number): Uint8Array {
    const bytes = this.#chunks.subarray(this.#offset, Math.min(this.#offset + length, this.#chunkEnd));
    this.#offset += bytes.length;
    this.isMalformed ||= bytes.length < length;
    return bytes;
  }
}
