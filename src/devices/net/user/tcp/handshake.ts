import type { Ends } from '../addresses.ts';
import { Deadline } from '../deadline.ts';
import { headerLength } from '../packet.ts';
import type { Wire } from '../wire.ts';
import { PATIENCE_MS, type Terms, WINDOW_SCALE } from './connection.ts';
import { RoundTrip } from './round-trip.ts';
import {
  ACK,
  encodeOffer,
  NO_BYTES,
  type Offer,
  RST,
  refuse,
  type Segment,
  SYN,
  sendOnce,
  sendSegment,
  TCP_HEADER,
} from './segment.ts';

const DEFAULT_MSS = 536;
const MIN_MSS = 64;
const INITIAL_WINDOW = 0xffff;
/** A guest that is slow to answer is far likelier to be busy than to have lost the SYN, and copies add to its work. */
const MIN_SYN_TIMEOUT_MS = 1000;

/** One try to connect a client to the guest. */
export interface Knock {
  /** Silence for this long counts as a refusal. */
  readonly patienceMs: number;
  accepted(): void;
  refused(): void;
}

export interface HandshakeOwner {
  /** `segment` completed the handshake, and may carry data. */
  opened(terms: Terms, segment: Segment): void;
  failed(): void;
  /** Asks for `flush` once the link has room. */
  blocked(): void;
}

/** The opening of a connection, from either side. */
export class Handshake {
  readonly #wire: Wire;
  readonly #ends: Ends;
  readonly #owner: HandshakeOwner;
  /** The guest's SYN, if it is the one that connects. */
  readonly #syn: Segment | undefined;
  readonly #roundTrip: RoundTrip;
  readonly #timer: Deadline;
  readonly #giveUpAt: number;
  readonly #sequence: number;
  #started = false;
  #due = false;

  constructor(wire: Wire, ends: Ends, owner: HandshakeOwner, syn?: Segment, patienceMs = PATIENCE_MS) {
    this.#wire = wire;
    this.#ends = ends;
    this.#owner = owner;
    this.#roundTrip = new RoundTrip(wire.timers);
    this.#timer = new Deadline(wire.timers, () => this.#expire());
    this.#giveUpAt = wire.timers.now() + patienceMs;
    this.#sequence = wire.random();
    this.#syn = syn && { ...syn, data: NO_BYTES };
  }

  /** Sends the SYN, or the answer to the guest's. */
  start(): void {
    this.#started = this.#due = true;
    this.flush();
  }

  flush(): void {
    if (!this.#due) return;
    const syn = this.#syn;
    const header = {
      flags: syn ? SYN | ACK : SYN,
      sequence: this.#sequence,
      acknowledgment: syn ? syn.sequence + 1 : 0,
      window: INITIAL_WINDOW,
    };
    const offer: Offer = {
      mss: this.#largestSegment,
      scale: syn && syn.options.scale === undefined ? undefined : WINDOW_SCALE,
      sack: !syn || syn.options.sack,
    };
    this.#due = !sendSegment(this.#wire, this.#ends, header, encodeOffer(offer), NO_BYTES);
    if (this.#due) this.#owner.blocked();
    this.#timer.set(Math.max(this.#roundTrip.timeoutMs, syn ? 0 : MIN_SYN_TIMEOUT_MS));
  }

  /** Whether a SYN starts a new attempt rather than repeating this one's. */
  isReplacedBy(syn: Segment): boolean {
    return this.#syn !== undefined && syn.sequence !== this.#syn.sequence;
  }

  receive(segment: Segment): void {
    const { flags } = segment;
    const answersUs = (flags & ACK) !== 0 && segment.acknowledgment === (this.#sequence + 1) >>> 0;
    if (flags & RST) {
      if (this.#syn ? segment.sequence === (this.#syn.sequence + 1) >>> 0 : answersUs) this.#owner.failed();
    } else if (!(flags & ACK)) {
      if (this.#started) this.start();
    } else if (!answersUs) refuse(this.#wire, segment);
    else if (this.#syn || flags & SYN) this.#owner.opened(this.#terms(this.#syn ?? segment), segment);
  }

  /** Tells the guest that the host's side failed. */
  breakOff(): void {
    if (this.#syn) sendOnce(this.#wire, this.#ends, RST | ACK, this.#sequence + 1, this.#syn.sequence + 1);
    else sendOnce(this.#wire, this.#ends, RST, this.#sequence + 1, 0);
  }

  stop(): void {
    this.#due = false;
    this.#timer.stop();
  }

  get #largestSegment(): number {
    return this.#wire.mtu - headerLength(this.#ends.guest) - TCP_HEADER;
  }

  #terms({ sequence, window, options }: Segment): Terms {
    return {
      sendBase: this.#sequence + 1,
      receiveBase: sequence + 1,
      sendWindow: window,
      receiveWindow: INITIAL_WINDOW,
      mss: Math.min(Math.max(options.mss ?? DEFAULT_MSS, MIN_MSS), this.#largestSegment),
      guestScale: options.scale,
      sack: options.sack === true,
    };
  }

  #expire(): void {
    if (this.#wire.timers.now() >= this.#giveUpAt) this.#owner.failed();
    else {
      this.#roundTrip.timedOut();
      this.start();
    }
  }
}
