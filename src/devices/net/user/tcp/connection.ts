import type { Ends } from '../addresses.ts';
import type { Stream } from '../host-network.ts';
import type { Wire } from '../wire.ts';
import { DelayedAck } from './delayed-ack.ts';
import { Receiver } from './receiver.ts';
import { ACK, encodeSack, FIN, NO_BYTES, RST, type Segment, SYN, sendOnce, sendSegment } from './segment.ts';
import { Sender } from './sender.ts';

/** How long a guest may leave the gateway unanswered. It is long, because the guest may be stopped in a debugger. */
export const PATIENCE_MS = 300_000;
export const WINDOW_SCALE = 5;
/** Some stacks widen their congestion window by the acknowledgment, so the start of a stream gets many. */
const EAGER_ACK_BYTES = 256 * 1024;
const MAX_ANSWERS = 128;
/** Two ends that disagree would otherwise correct each other without pause. */
const MAX_CHALLENGES_A_SECOND = 100;

/** What a handshake agreed on. A base is the sequence number of a stream's first byte. */
export interface Terms {
  readonly sendBase: number;
  readonly receiveBase: number;
  readonly sendWindow: number;
  readonly receiveWindow: number;
  readonly mss: number;
  /** Absent if windows are not scaled in either direction. */
  readonly guestScale: number | undefined;
  readonly sack: boolean;
}

export interface ConnectionOwner {
  /** How many bytes the connection may hold in each direction. */
  bufferLimit(): number;
  /** Both streams were delivered and ended. */
  finished(): void;
  failed(): void;
  /** Asks for `flush` once the link has room. */
  blocked(): void;
}

/** An open connection: it relays between the guest's segments and a stream of the host. */
export class Connection {
  readonly #wire: Wire;
  readonly #ends: Ends;
  #terms: Terms;
  readonly #stream: Stream;
  readonly #owner: ConnectionOwner;
  readonly #receiver = new Receiver();
  readonly #sender: Sender;
  readonly #delayedAck: DelayedAck;
  readonly #scale: number;
  /** The sequence numbers with which the guest has answered our SYN, until it goes on from one of them. */
  #answers: number[] | undefined = [];
  #segmentsToAcknowledge = 0;
  /** The one segment to acknowledge is data, and not a full one. */
  #wasShort = false;
  #silentSince: number | undefined;
  #reading = false;
  #stopped = false;
  #broken = false;
  /** A guest that writes to a broken connection may never read, so its reset cannot wait for that. */
  #brokenAndWritten = false;
  #challenges = { since: -Infinity, count: 0 };

  constructor(wire: Wire, ends: Ends, terms: Terms, stream: Stream, owner: ConnectionOwner) {
    this.#wire = wire;
    this.#ends = ends;
    this.#terms = terms;
    this.#stream = stream;
    this.#sender = new Sender(wire.timers, {
      transmit: (offset, data, flags) => this.#transmit(offset, data, flags, NO_BYTES),
      timedOut: () => this.#timedOut(),
    });
    this.#delayedAck = new DelayedAck(wire.timers, () => this.flush());
    this.#owner = owner;
    this.#scale = terms.guestScale === undefined ? 0 : WINDOW_SCALE;
    this.#receiver.edge = terms.receiveWindow;
    this.#sender.open(terms.mss, terms.sendWindow);
    stream.onFlushed = () => this.flush();
    stream.onData = (data) => {
      this.#sender.write(data);
      this.flush();
    };
  }

  /** The host's stream has ended in good order. */
  end(): void {
    this.#sender.end();
  }

  /** Takes in a segment. Most of the response waits for `flush`, at the end of the burst. */
  receive(segment: Segment): void {
    const { flags, data } = segment;
    const receiver = this.#receiver;
    const sender = this.#sender;
    if (flags & SYN) this.#followLatestAnswer(segment);
    else this.#answers = undefined;
    const { receiveBase, sendBase, guestScale = 0 } = this.#terms;
    const distance = (segment.sequence - receiveBase - receiver.next) | 0;
    const isInWindow = distance + data.length >= 0 && distance <= Math.max(receiver.edge - receiver.next, 0);
    if (flags & RST) {
      // RFC 5961. Like Linux, it lets a reset have the number of the FIN before it.
      if (distance === 0 || (distance === -1 && receiver.ended)) this.#owner.failed();
      else if (isInWindow) this.#challenge();
      return;
    }
    this.#silentSince = undefined;
    const bare = data.length === 0 && !(flags & FIN);
    // One byte too early is how stacks probe a closed window or an idle connection, or repeat a FIN.
    if (flags & SYN || !(isInWindow || distance + data.length === -1)) {
      if (bare && !this.#answers?.length) this.#challenge();
      else this.#acknowledge();
      return;
    }
    const acknowledged = sender.acknowledged + ((segment.acknowledgment - sendBase - sender.acknowledged) | 0);
    const window = segment.window << guestScale;
    if (!sender.acknowledge(acknowledged, window, bare, segment.options.sack === true)) this.#challenge();
    else if (bare) {
      if (distance === -1 && !(receiver.ended && sender.finished)) this.#segmentsToAcknowledge++;
    } else if (this.#broken) this.#brokenAndWritten = true;
    else {
      const expected = receiver.accept(receiver.next + distance, data, (flags & FIN) !== 0);
      this.#delayedAck.heardData();
      this.#wasShort = data.length < this.#terms.mss && !receiver.ended;
      const batch = receiver.next < EAGER_ACK_BYTES ? 2 : 32;
      if (++this.#segmentsToAcknowledge >= batch || !expected) this.#acknowledge();
    }
  }

  /** Moves whatever can move, in both directions. */
  flush(): void {
    if (this.#stopped) return;
    this.#deliver();
    this.#sender.pump();
    if (this.#broken && (this.#sender.hasSentAll || this.#brokenAndWritten)) return void this.#reset();
    const mayWait = this.#segmentsToAcknowledge === 1 && this.#wasShort && this.#delayedAck.hold();
    if ((this.#segmentsToAcknowledge > 0 && !mayWait) || this.#windowReopened()) this.#acknowledge();
    this.#throttle();
    if (this.#receiver.ended && this.#sender.finished && this.#segmentsToAcknowledge === 0) this.#owner.finished();
  }

  /** The host's side failed. The guest gets what came before that, and then a reset. */
  breakOff(): void {
    this.#broken = true;
    this.flush();
  }

  stop(): void {
    this.#stopped = true;
    this.#sender.stop();
    this.#delayedAck.stop();
    this.#deliver();
  }

  /** MirageOS answers each copy of a SYN with a new sequence number, keeps only the last, and repeats them all. */
  #followLatestAnswer({ sequence, acknowledgment }: Segment): void {
    const answers = this.#answers;
    if (!answers || answers.length >= MAX_ANSWERS || answers.includes(sequence)) return;
    if (acknowledgment !== this.#terms.sendBase >>> 0) return;
    answers.push(sequence);
    this.#terms = { ...this.#terms, receiveBase: sequence + 1 };
    this.#sender.rewind();
  }

  #reset(): void {
    const { sendBase, receiveBase } = this.#terms;
    sendOnce(this.#wire, this.#ends, RST | ACK, sendBase + this.#sender.position, receiveBase + this.#receiver.next);
    this.#owner.failed();
  }

  /** Tells the guest where the connection stands. If it has really lost it, it answers with an exact reset. */
  #challenge(): void {
    const now = this.#wire.timers.now();
    if (now - this.#challenges.since >= 1000) this.#challenges = { since: now, count: 0 };
    if (this.#challenges.count++ < MAX_CHALLENGES_A_SECOND) this.#acknowledge();
  }

  #throttle(): void {
    const hasRoom = this.#sender.unacknowledged < this.#owner.bufferLimit();
    if (hasRoom === this.#reading) return;
    this.#reading = hasRoom;
    if (hasRoom) this.#stream.resume();
    else this.#stream.pause();
  }

  #deliver(): void {
    if (this.#broken) return;
    if (this.#receiver.ready > 0) this.#receiver.deliver(this.#stream);
    if (this.#receiver.ended) this.#stream.end();
  }

  #freeSpace(): number {
    const held = this.#receiver.ready + this.#stream.unsent;
    return Math.min(this.#owner.bufferLimit() - held, 0xffff << this.#scale);
  }

  #windowReopened(): boolean {
    const { edge, next, ended } = this.#receiver;
    const promised = edge - next;
    if (ended || promised >= this.#terms.receiveWindow) return false;
    return this.#freeSpace() - promised >= Math.max(promised, this.#smallestWindow);
  }

  /** A window opens by at least this much, so that the guest is not led to send slivers. */
  get #smallestWindow(): number {
    return Math.min(this.#terms.mss, 0x4000);
  }

  #acknowledge(): void {
    const early = this.#receiver.earlyRanges();
    const options = this.#terms.sack && early.length > 0 ? encodeSack(early, this.#terms.receiveBase) : NO_BYTES;
    if (!this.#transmit(this.#sender.position, NO_BYTES, 0, options)) this.#segmentsToAcknowledge++;
  }

  #transmit(offset: number, data: Uint8Array, flags: number, options: Uint8Array): boolean {
    const receiver = this.#receiver;
    const { next } = receiver;
    const promised = Math.max(receiver.edge - next, 0);
    const free = this.#freeSpace();
    const window = (free - promised >= this.#smallestWindow ? free : promised) >> this.#scale;
    const { sendBase, receiveBase } = this.#terms;
    const header = { flags: flags | ACK, sequence: sendBase + offset, acknowledgment: receiveBase + next, window };
    if (!sendSegment(this.#wire, this.#ends, header, options, data)) {
      this.#owner.blocked();
      return false;
    }
    receiver.edge = Math.max(receiver.edge, next + (window << this.#scale));
    this.#segmentsToAcknowledge = 0;
    this.#wasShort = false;
    this.#delayedAck.sent(data.length > 0);
    return true;
  }

  #timedOut(): void {
    this.#silentSince ??= this.#wire.timers.now();
    if (this.#wire.timers.now() - this.#silentSince < PATIENCE_MS) this.flush();
    else this.#reset();
  }
}
