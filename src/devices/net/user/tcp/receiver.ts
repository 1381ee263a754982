import type { Stream } from '../host-network.ts';
import { type Range, Ranges } from '../ranges.ts';
import { StreamBuffer } from './stream-buffer.ts';

const MAX_SACK_BLOCKS = 4;

/** Puts the guest's stream in order. Positions are offsets in that stream, which never wrap. */
export class Receiver {
  /** The end of the window that the guest was promised. */
  edge = 0;
  readonly #buffer = new StreamBuffer();
  readonly #early = new Ranges();
  #latestEarly = 0;
  #contiguous = 0;
  #taken = 0;
  #finAt = Infinity;

  /** What to acknowledge. A FIN counts as one byte. */
  get next(): number {
    return this.ended ? this.#contiguous + 1 : this.#contiguous;
  }

  get ended(): boolean {
    return this.#contiguous === this.#finAt;
  }

  /** How many bytes `deliver` would write. */
  get ready(): number {
    return this.#contiguous - this.#taken;
  }

  /** Keeps what fits the window. `false` means that it was not simply the next data, which the guest must hear at once. */
  accept(offset: number, data: Uint8Array, fin: boolean): boolean {
    const start = Math.max(offset, this.#contiguous);
    const end = Math.min(offset + data.length, this.edge, this.#finAt);
    const whole = end === offset + data.length;
    const inOrder = offset === this.#contiguous && this.#early.all.length === 0;
    if (fin && whole && end >= (this.#early.all.at(-1)?.end ?? this.#contiguous)) this.#finAt = end;
    if (start >= end) return inOrder && whole;
    if (start > this.#contiguous) {
      if (!this.#early.add(start, end)) return false;
      this.#latestEarly = start;
    } else if (inOrder) this.#contiguous = end;
    else {
      this.#contiguous = this.#early.reachFrom(end);
      this.#early.forgetUpTo(this.#contiguous);
    }
    this.#buffer.write(start, end - start === data.length ? data : data.subarray(start - offset, end - offset));
    return inOrder && whole;
  }

  /** Writes the bytes that are in order. */
  deliver(stream: Stream): void {
    if (!stream.write(this.#buffer.read(this.#taken, this.ready))) this.#buffer.abandonStorage(this.#contiguous);
    this.#taken = this.#contiguous;
    this.#buffer.discardUpTo(this.#taken);
  }

  /** What arrived beyond a gap, the most recent first, as RFC 2018 asks. */
  earlyRanges(): readonly Range[] {
    const { all } = this.#early;
    if (all.length === 0) return all;
    const isLatest = ({ start, end }: Range): boolean => start <= this.#latestEarly && this.#latestEarly < end;
    return [...all.filter(isLatest), ...all.filter((range) => !isLatest(range)).reverse()].slice(0, MAX_SACK_BLOCKS);
  }
}
