// Int32 slots, a cache line apart where different threads write them.
const HEAD = 0;
const TAIL = 16;
const CONSUMER_WAITING = 32;
const PRODUCER_WAITING = 33;
const HEADER_BYTES = 192;
/** In place of a length: the next message is at the start. */
const WRAP = -1;

/** V8 copies shared memory byte by byte, six times slower, unless both sides are aligned alike to eight bytes. */
const ALIGNMENT = 8;

function footprint(length: number): number {
  return ALIGNMENT + ((length + ALIGNMENT - 1) & -ALIGNMENT);
}

/** A queue of byte messages from one thread to another, in memory that no guest can reach. */
export class Ring {
  readonly buffer: SharedArrayBuffer;
  readonly #state: Int32Array;
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;

  /** `capacity` is a power of two. A message may take up to a quarter of it. */
  static allocate(capacity: number): Ring {
    return new Ring(new SharedArrayBuffer(HEADER_BYTES + capacity));
  }

  constructor(buffer: SharedArrayBuffer) {
    this.buffer = buffer;
    this.#state = new Int32Array(buffer, 0, HEADER_BYTES / 4);
    this.#words = new Int32Array(buffer, HEADER_BYTES);
    this.#bytes = new Uint8Array(buffer, HEADER_BYTES);
  }

  get maxMessage(): number {
    return this.#bytes.length / 4;
  }

  get isEmpty(): boolean {
    return Atomics.load(this.#state, HEAD) === Atomics.load(this.#state, TAIL);
  }

  /** `false` if there is no room; then `takeProducerWaiting` tells the consumer to say when there is. */
  push(message: Uint8Array): boolean {
    const capacity = this.#bytes.length;
    const tail = this.#state[TAIL];
    const needed = footprint(message.length);
    let offset = tail & (capacity - 1);
    const skipped = offset + needed > capacity ? capacity - offset : 0;
    const next = (tail + skipped + needed) | 0;
    if (((next - Atomics.load(this.#state, HEAD)) | 0) > capacity) {
      Atomics.store(this.#state, PRODUCER_WAITING, 1);
      // The consumer may have made room just before it could see the flag.
      if (((next - Atomics.load(this.#state, HEAD)) | 0) > capacity) return false;
    }
    if (skipped > 0) {
      this.#words[offset >> 2] = WRAP;
      offset = 0;
    }
    this.#words[offset >> 2] = message.length;
    this.#bytes.set(message, offset + ALIGNMENT);
    Atomics.store(this.#state, TAIL, next);
    return true;
  }

  /** Hands the oldest message to `use`, which must not keep it. `false` if there is none. */
  shift(use: (message: Uint8Array) => void): boolean {
    if (this.isEmpty) return false;
    const capacity = this.#bytes.length;
    let head = this.#state[HEAD];
    let offset = head & (capacity - 1);
    if (this.#words[offset >> 2] === WRAP) {
      head += capacity - offset;
      offset = 0;
    }
    const length = this.#words[offset >> 2];
    use(this.#bytes.subarray(offset + ALIGNMENT, offset + ALIGNMENT + length));
    Atomics.store(this.#state, HEAD, (head + footprint(length)) | 0);
    return true;
  }

  /** Asks to be woken by the next push. `false` if a message is already there. */
  awaitMessage(): boolean {
    Atomics.store(this.#state, CONSUMER_WAITING, 1);
    return this.isEmpty;
  }

  /** For the producer, after a push: whether to wake the consumer. */
  takeConsumerWaiting(): boolean {
    return this.#take(CONSUMER_WAITING);
  }

  /** For the consumer, after a shift: whether to wake the producer. */
  takeProducerWaiting(): boolean {
    return this.#take(PRODUCER_WAITING);
  }

  #take(flag: number): boolean {
    return Atomics.load(this.#state, flag) === 1 && Atomics.exchange(this.#state, flag, 0) === 1;
  }
}
