/** Room for the longest thing that one call writes, other than `append`. */
const HEADROOM = 32;
const PADDED_LENGTH = 4;

/** A growing buffer that knows WebAssembly's number formats. */
export class ByteWriter {
  length = 0;
  #buffer: Uint8Array<ArrayBuffer>;

  constructor(capacity = 16_384) {
    this.#buffer = new Uint8Array(capacity);
  }

  get bytes(): Uint8Array<ArrayBuffer> {
    return this.#buffer.subarray(0, this.length);
  }

  byte(value: number): void {
    if (this.length === this.#buffer.length) this.#grow(1);
    this.#buffer[this.length++] = value;
  }

  /** An opcode and its one unsigned immediate. */
  indexed(opcode: number, index: number): void {
    if (this.length + HEADROOM > this.#buffer.length) this.#grow(HEADROOM);
    this.#buffer[this.length++] = opcode;
    if (index < 0x80) this.#buffer[this.length++] = index;
    else this.unsigned(index);
  }

  unsigned(value: number): void {
    let rest = value;
    for (; rest >= 0x80; rest >>>= 7) this.byte((rest & 0x7f) | 0x80);
    this.byte(rest);
  }

  signed(value: number | bigint): void {
    if (typeof value !== 'number' || (value | 0) !== value) {
      const wide = BigInt(value);
      this.byte(Number(wide & 0x7fn) | 0x80);
      this.signed(wide >> 7n === BigInt.asIntN(32, wide >> 7n) ? Number(wide >> 7n) : wide >> 7n);
      return;
    }
    let rest = value;
    for (; rest < -0x40 || rest >= 0x40; rest >>= 7) this.byte((rest & 0x7f) | 0x80);
    this.byte(rest & 0x7f);
  }

  float(value: number, size: number): void {
    const view = new DataView(new ArrayBuffer(size));
    if (size === 4) view.setFloat32(0, value, true);
    else view.setFloat64(0, value, true);
    this.append(new Uint8Array(view.buffer));
  }

  append(bytes: ArrayLike<number>): void {
    if (this.length + bytes.length > this.#buffer.length) this.#grow(bytes.length);
    this.#buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** ASCII only. */
  name(text: string): void {
    this.unsigned(text.length);
    for (let index = 0; index < text.length; index++) this.byte(text.charCodeAt(index));
  }

  /** Leaves room for a number below 2^27, and returns its place for `patch`. */
  placeholder(): number {
    for (let index = 0; index < PADDED_LENGTH; index++) this.byte(0);
    return this.length - PADDED_LENGTH;
  }

  patch(place: number, value: number): void {
    for (let index = 0; index < PADDED_LENGTH; index++) {
      this.#buffer[place + index] = ((value >> (7 * index)) & 0x7f) | (index < PADDED_LENGTH - 1 ? 0x80 : 0);
    }
  }

  /** What `write` adds, preceded by its size. */
  sized(write: () => void): void {
    const place = this.placeholder();
    write();
    this.patch(place, this.length - place - PADDED_LENGTH);
  }

  #grow(needed: number): void {
    const larger = new Uint8Array(2 * (this.length + needed));
    larger.set(this.#buffer);
    this.#buffer = larger;
  }
}
