import { Deadline } from '../deadline.ts';
import type { Timers } from '../host-network.ts';
import { RoundTrip } from './round-trip.ts';
import { FIN, PSH } from './segment.ts';
import { StreamBuffer } from './stream-buffer.ts';

const INITIAL_SEGMENTS = 10;
/** Enough in flight for the next loss to cause three duplicate acknowledgments rather than a timeout. */
const MIN_SEGMENTS = 4;
const DUPLICATES_FOR_LOSS = 3;

export interface SenderOutput {
  /** `false` means that the link is full. */
  transmit(offset: number, data: Uint8Array, flags: number): boolean;
  /** The guest has not answered in time. */
  timedOut(): void;
}

/** Sends the host's stream to the guest, with NewReno's recovery (RFC 6582). A FIN counts as one byte. */
export class Sender {
  readonly #output: SenderOutput;
  readonly #buffer = new StreamBuffer();
  readonly #roundTrip: RoundTrip;
  readonly #timer: Deadline;
  #mss = 0;
  #window = 0;
  #largestWindow = 0;
  #congestionWindow = 0;
  #slowStartLimit = Infinity;
  #acknowledged = 0;
  #next = 0;
  #highest = 0;
  #queued = 0;
  #ended = false;
  #duplicates = 0;
  /** What had been sent when the last loss was noticed. */
  #lossEnd = 0;
  #recovering = false;
  #mustResend = false;

  constructor(timers: Timers, output: SenderOutput) {
    this.#roundTrip = new RoundTrip(timers);
    this.#timer = new Deadline(timers, () => this.#expire());
    this.#output = output;
  }

  /** How many bytes are held. */
  get unacknowledged(): number {
    return this.#queued - this.#acknowledged;
  }

  get acknowledged(): number {
    return this.#acknowledged;
  }

  get finished(): boolean {
    return this.#acknowledged > this.#queued;
  }

  get hasSentAll(): boolean {
    return this.#next >= this.#total;
  }

  /** The offset for a segment without data: the highest sent, unless that was a probe beyond the guest's window. */
  get position(): number {
    return Math.min(this.#highest, Math.max(this.#next, this.#acknowledged + this.#window));
  }

  open(mss: number, window: number): void {
    this.#mss = mss;
    this.#window = this.#largestWindow = window;
    this.#congestionWindow = INITIAL_SEGMENTS * mss;
  }

  write(data: Uint8Array): void {
    this.#buffer.write(this.#queued, data);
    this.#queued += data.length;
  }

  end(): void {
    this.#ended = true;
  }

  /** Takes everything unacknowledged as unsent. */
  rewind(): void {
    this.#next = this.#acknowledged;
  }

  stop(): void {
    this.#timer.stop();
  }

  /** Sends what the windows and the link allow. */
  pump(): void {
    if (this.#mustResend) {
      if (!this.#transmit(this.#acknowledged, Math.min(this.#mss, this.#highest - this.#acknowledged))) return;
      this.#mustResend = false;
    }
    // Each duplicate acknowledgment stands for a segment that has left the link.
    const limit = this.#acknowledged + Math.min(this.#window, this.#congestionWindow + this.#duplicates * this.#mss);
    const total = this.#total;
    while (this.#next < total) {
      const wanted = Math.min(this.#mss, this.#queued - this.#next);
      const length = Math.min(wanted, Math.max(limit - this.#next, 0));
      if (length < wanted && (length === 0 || this.#next > this.#acknowledged)) break;
      const span = this.#ended && this.#next + length === this.#queued ? length + 1 : length;
      if (!this.#transmit(this.#next, span)) break;
      this.#next += span;
    }
    if (this.#acknowledged < total && !this.#timer.isSet) this.#timer.set(this.#roundTrip.timeoutMs);
  }

  /** `false` means that it acknowledges what was never sent, or is too old to be from this connection (RFC 5961). */
  acknowledge(offset: number, window: number, bare: boolean, selective: boolean): boolean {
    if (offset > this.#highest || offset < this.#acknowledged - this.#largestWindow) return false;
    if (offset < this.#acknowledged) return true;
    if (offset > this.#acknowledged) this.#advance(offset);
    else if (this.#next > offset && window > 0 && (selective || (bare && window === this.#window))) this.#duplicate();
    if (this.#window === 0 && window > 0) {
      this.#roundTrip.acknowledged(offset);
      this.#timer.clear();
    }
    this.#window = window;
    if (window > this.#largestWindow) this.#largestWindow = window;
    return true;
  }

  get #total(): number {
    return this.#ended ? this.#queued + 1 : this.#queued;
  }

  #transmit(offset: number, span: number): boolean {
    const end = offset + span;
    const data = this.#buffer.read(offset, Math.min(end, this.#queued) - offset);
    if (!this.#output.transmit(offset, data, (end > this.#queued ? FIN : 0) | (end >= this.#queued ? PSH : 0)))
      return false;
    if (offset < this.#highest) this.#roundTrip.resent();
    else this.#roundTrip.sent(end);
    if (end > this.#highest) this.#highest = end;
    return true;
  }

  #advance(offset: number): void {
    const count = offset - this.#acknowledged;
    this.#acknowledged = offset;
    if (offset > this.#next) this.#next = offset;
    this.#buffer.discardUpTo(Math.min(offset, this.#queued));
    this.#roundTrip.acknowledged(offset);
    this.#timer.clear();
    this.#recovering &&= offset < this.#lossEnd;
    this.#mustResend = this.#recovering;
    this.#duplicates = this.#recovering ? Math.max(this.#duplicates + 1 - Math.ceil(count / this.#mss), 0) : 0;
    if (this.#recovering) return;
    const slowStart = this.#congestionWindow < this.#slowStartLimit;
    this.#congestionWindow += slowStart ? count : Math.ceil((count * this.#mss) / this.#congestionWindow);
  }

  #duplicate(): void {
    if (++this.#duplicates !== DUPLICATES_FOR_LOSS || this.#acknowledged < this.#lossEnd) return;
    this.#noteLoss();
    this.#congestionWindow = this.#slowStartLimit;
    this.#recovering = this.#mustResend = true;
  }

  #noteLoss(): void {
    this.#slowStartLimit = Math.max((this.#highest - this.#acknowledged) >> 1, MIN_SEGMENTS * this.#mss);
    this.#lossEnd = this.#highest;
  }

  #expire(): void {
    const wasInFlight = this.#next > this.#acknowledged;
    this.#roundTrip.timedOut();
    this.rewind();
    this.#recovering = this.#mustResend = false;
    this.#duplicates = 0;
    // The update that reopens a window may have been lost, so ask with one byte.
    if (this.#window === 0 && this.unacknowledged > 0) this.#transmit(this.#acknowledged, 1);
    else if (wasInFlight) {
      this.#noteLoss();
      this.#congestionWindow = this.#mss;
    }
    this.#output.timedOut();
  }
}
