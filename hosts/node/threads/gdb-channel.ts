/// <reference lib="es2024.sharedmemory" />
import type { DebuggerLink, DebuggerMessage } from '../../../src/host.ts';
import { Ring } from './ring.ts';

const RING_CAPACITY = 1 << 18;

/** Joins the listener's thread to the guest's. It can be sent to a worker. */
export interface GdbChannel {
  readonly toGuest: SharedArrayBuffer;
  readonly fromGuest: SharedArrayBuffer;
  /** One counter that either side bumps after it has sent or taken a message. */
  readonly activity: SharedArrayBuffer;
}

const KINDS = ['open', 'data', 'close'] as const;

/** Of one message. */
export const LONGEST_TEXT = RING_CAPACITY / 8;

export function createGdbChannel(): GdbChannel {
  const ring = (): SharedArrayBuffer => Ring.allocate(RING_CAPACITY).buffer;
  return { toGuest: ring(), fromGuest: ring(), activity: new SharedArrayBuffer(4) };
}

/** One side of a channel. */
export class ChannelEnd implements DebuggerLink {
  readonly #incoming: Ring;
  readonly #outgoing: Ring;
  readonly #activity: Int32Array;

  constructor({ toGuest, fromGuest, activity }: GdbChannel, side: 'guest' | 'listener') {
    this.#incoming = new Ring(side === 'guest' ? toGuest : fromGuest);
    this.#outgoing = new Ring(side === 'guest' ? fromGuest : toGuest);
    this.#activity = new Int32Array(activity);
  }

  send({ kind, text }: DebuggerMessage): boolean {
    const sent = this.#outgoing.push(Buffer.from(String.fromCharCode(KINDS.indexOf(kind)) + text, 'latin1'));
    if (sent) this.wake();
    return sent;
  }

  receive(): DebuggerMessage | undefined {
    let message: DebuggerMessage | undefined;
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
