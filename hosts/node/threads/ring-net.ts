import type { Doorbell } from '../../../src/devices/doorbell.ts';
import type { FrameLink } from '../../../src/devices/net/frame-link.ts';
import { MAX_FRAME, type NetDevice } from '../../../src/devices/net/net-device.ts';
import { Ring } from './ring.ts';

const RING_CAPACITY = 1 << 20;
/** Frames handled before the event loop gets its turn. */
const MAX_BURST = 256;

/** A cable between two threads. It can be sent to a worker. */
export interface Cable {
  readonly toGuest: SharedArrayBuffer;
  readonly fromGuest: SharedArrayBuffer;
}

/** The guest's end of a cable. */
export class RingNet implements NetDevice {
  readonly mtu: number;
  readonly fd = undefined;
  readonly #incoming: Ring;
  readonly #outgoing: Ring;
  readonly #wakeHost: () => void;

  constructor(cable: Cable, mtu: number, wakeHost: () => void) {
    this.mtu = mtu;
    this.#incoming = new Ring(cable.toGuest);
    this.#outgoing = new Ring(cable.fromGuest);
    this.#wakeHost = wakeHost;
  }

  hasFrame(): boolean {
    return !this.#incoming.isEmpty;
  }

  read(into: Uint8Array): number {
    let length = 0;
    this.#incoming.shift((frame) => {
      length = Math.min(frame.length, into.length);
      into.set(length < frame.length ? frame.subarray(0, length) : frame);
    });
    if (this.#incoming.takeProducerWaiting()) this.#wakeHost();
    return length;
  }

  write(frame: Uint8Array): boolean {
    if (frame.length === 0 || frame.length > MAX_FRAME) return true;
    if (!this.#outgoing.push(frame)) return false;
    if (this.#outgoing.takeConsumerWaiting()) this.#wakeHost();
    return true;
  }

  unplug(): void {}

  close(): void {}
}

/** The caller's end of a cable. `pump` must be called whenever the guest's thread wakes this one. */
export class RingLink implements FrameLink {
  onDrain?: () => void;
  onFrame?: (frame: Uint8Array) => void;
  onBurstEnd?: () => void;
  readonly #outgoing: Ring = Ring.allocate(RING_CAPACITY);
  readonly #incoming: Ring = Ring.allocate(RING_CAPACITY);
  readonly #doorbell: Doorbell;
  #full = false;
  #closed = false;
  #nextBurst: NodeJS.Immediate | undefined;

  constructor(doorbell: Doorbell) {
    this.#doorbell = doorbell;
    this.#incoming.awaitMessage();
  }

  get cable(): Cable {
    return { toGuest: this.#outgoing.buffer, fromGuest: this.#incoming.buffer };
  }

  send(frame: Uint8Array): boolean {
    if (this.#closed || frame.length === 0 || frame.length > MAX_FRAME) return true;
    if (!this.#outgoing.push(frame)) {
      this.#full = true;
      return false;
    }
    this.#doorbell.ring();
    return true;
  }

  pump(): void {
    if (this.#nextBurst || this.#closed) return;
    this.#deliver(MAX_BURST);
    if (!this.#incoming.awaitMessage()) {
      this.#nextBurst = setImmediate(() => {
        this.#nextBurst = undefined;
        this.pump();
      });
    }
  }

  /** The guest has ended: delivers what it sent last, and drops whatever is sent to it. */
  close(): void {
    clearImmediate(this.#nextBurst);
    this.#closed = true;
    this.#deliver(Infinity);
  }

  #deliver(limit: number): void {
    const deliverFrame = (frame: Uint8Array): void => this.onFrame?.(frame);
    let count = 0;
    while (count < limit && this.#incoming.shift(deliverFrame)) count++;
    if (this.#incoming.takeProducerWaiting()) this.#doorbell.ring();
    if (count > 0) this.onBurstEnd?.();
    if (this.#full) {
      this.#full = false;
      this.onDrain?.();
    }
  }
}
