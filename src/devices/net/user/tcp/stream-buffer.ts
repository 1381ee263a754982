import { NO_BYTES } from './segment.ts';

/** The part of a byte stream that is still needed, addressed by offset in the stream. It grows only as it fills. */
export class StreamBuffer {
  #bytes = NO_BYTES;
  /** While it is empty, the storage is held weakly: a busy connection gets it back, and an idle one gives it up. */
  #spare: WeakRef<Uint8Array> | undefined;
  /** The offset of `#bytes[0]`. */
  #base = 0;
  #start = 0;
  #end = 0;

  write(offset: number, data: Uint8Array): void {
    const end = offset + data.length;
    if (end - this.#base > this.#bytes.length) this.#makeRoom(end - this.#start);
    this.#bytes.set(data, offset - this.#base);
    if (end > this.#end) this.#end = end;
  }

  /** Valid until the next write. */
  read(offset: number, length: number): Uint8Array {
    return this.#bytes.subarray(offset - this.#base, offset - this.#base + length);
  }

  discardUpTo(offset: number): void {
    this.#start = offset;
    if (offset < this.#end) return;
    this.#base = offset;
    this.#bytes = NO_BYTES;
  }

  /** Someone else now holds what was read. Only the bytes from `offset` on move to new storage. */
  abandonStorage(offset: number): void {
    this.#bytes = this.read(offset, this.#end - offset).slice();
    this.#base = this.#start = offset;
    this.#spare = undefined;
  }

  #makeRoom(needed: number): void {
    const kept = this.read(this.#start, this.#end - this.#start);
    this.#bytes = this.#spare?.deref() ?? NO_BYTES;
    // Twice the need, so that a byte is moved at most once on average.
    if (2 * needed > this.#bytes.length) {
      this.#bytes = new Uint8Array(2 ** Math.ceil(Math.log2(2 * needed)));
      this.#spare = new WeakRef(this.#bytes);
    }
    this.#bytes.set(kept);
    this.#base = this.#start;
  }
}
