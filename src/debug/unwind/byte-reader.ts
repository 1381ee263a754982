/** Unwind tables or a stack that make no sense. It ends a backtrace, and no more. */
export class UnwindError extends Error {}

/** Reads DWARF's integers. Values beyond 2^53 are rounded, which keeps them beyond guest memory. */
export class ByteReader {
  readonly bytes: Uint8Array;
  readonly end: number;
  position: number;

  constructor(bytes: Uint8Array, position = 0, end = bytes.length) {
    this.bytes = bytes;
    this.position = position;
    this.end = Math.min(end, bytes.length);
  }

  get done(): boolean {
    return this.position >= this.end;
  }

  byte(): number {
    if (this.position < 0 || this.done) throw new UnwindError('truncated');
    return this.bytes[this.position++];
  }

  unsigned(size: number): number {
    let value = 0;
    for (let index = 0, scale = 1; index < size; index++, scale *= 256) value += this.byte() * scale;
    return value;
  }

  signed(size: number): number {
    if (size === 8) return this.unsigned(4) + this.signed(4) * 2 ** 32;
    const value = this.unsigned(size);
    return value < 2 ** (8 * size - 1) ? value : value - 2 ** (8 * size);
  }

  uleb(): number {
    return this.#leb(false);
  }

  sleb(): number {
    return this.#leb(true);
  }

  /** Bytes that follow their own length. */
  block(): Uint8Array {
    const length = this.uleb();
    if (length > this.end - this.position) throw new UnwindError('truncated');
    this.position += length;
    return this.bytes.subarray(this.position - length, this.position);
  }

  #leb(signed: boolean): number {
    let value = 0;
    for (let scale = 1; scale < 2 ** 64; scale *= 128) {
      const byte = this.byte();
      if (byte < 0x80) return value + (signed && byte >= 0x40 ? byte - 0x80 : byte) * scale;
      value += (byte - 0x80) * scale;
    }
    throw new UnwindError('overlong number');
  }
}
