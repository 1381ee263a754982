/// <reference lib="es2024.sharedmemory" />
import { Ring } from '../../devices/ring.ts';

const RING_CAPACITY = 1 << 18;

/** Joins the listener's thread to the guest's. It can be sent to a worker. */
export interface GdbChannel {
  readonly toGuest: SharedArrayBuffer;
  readonly fromGuest: SharedArrayBuffer;
  /** One counter that either side bumps after it has sent or taken a message. */
  readonly activity: SharedArrayBuffer;
}

const KINDS = ['open', 'data', 'close'] as const;

/** The guest's side answers `open` with `open`, which tells its replies to one connection from those to the next. */
export interface GdbMessage {
  readonly kind: (typeof KINDS)[number];
  /** One byte in each character, and at most LONGEST_TEXT. */
  readonly text: string;
}

export const LONGEST_TEXT = RING_CAPACITY / 8;

export function createGdbChannel(): GdbChannel {
  const ring = (): SharedArrayBuffer => Ring.allocate(RING_CAPACITY).buffer;
  return { toGuest: ring(), fromGuest: ring(), activity: new SharedArrayBuffer(4) };
}

/** One side of a channel. To wait: take a `ticket`, look for work, then wait on the ticket. */
export class ChannelEnd {
  readonly #incoming: Ring;
  readonly #outgoing: Ring;
  readonly #activity: Int32Array;

  constructor({ toGuest, fromGuest, activity }: GdbChannel, side: 'guest' | 'listener') {
    this.#incoming = new Ring(side === 'guest' ? toGuest : fromGuest);
    this.#outgoing = new Ring(side === 'guest' ? fromGuest : toGuest);
    this.#activity = new Int32Array(activity);
  }

  /** `false` if there is no room yet. */
  send({ kind, text }: GdbMessage): boolean {
    const sent = this.#outgoing.push(Buffer.from(String.fromCharCode(KINDS.indexOf(kind)) + text, 'latin1'));
    if (sent) this.wake();
    return sent;
  }

  receive(): GdbMessage | undefined {
    let message: GdbMessage | undefined;
    this.#incoming.shift((bytes) => {
      message = { kind: KINDS[bytes[0]], text: Buffer.from(bytes).toString('latin1', 1) };
    });
    if (message) this.wake();
    return message;
  }

  ticket(): number {
    return Atomics.load(this.#activity, 0);
  }

  wait(ticket: number, ms: number): void {
    Atomics.wait(this.#activity, 0, ticket, ms);
  }

  async activitySince(ticket: number): Promise<void> {
    await Atomics.waitAsync(this.#activity, 0, ticket).value;
  }

  wake(): void {
    Atomics.add(this.#activity, 0, 1);
    Atomics.notify(this.#activity, 0);
  }
}
