import type { Cancel, Timers } from '../host-network.ts';
import type { Address, Family } from '../ip.ts';
import type { Neighbour } from '../neighbour.ts';
import { PATIENCE_MS } from './connection.ts';
import type { Knock } from './handshake.ts';
import type { Peer } from './peer.ts';

/** How long after its network came up a guest may take to listen. */
const BOOT_GRACE_MS = 10_000;
const KNOCK_AGAIN_MS = 50;
/** For the guest's second address, once the first has refused. */
const SHORT_PATIENCE_MS = 3000;

type Open = (peer: Peer, guest: Address, knock: Knock) => void;

/** A published port. It holds each client until the guest accepts it at one of its addresses, or refuses for good. */
export class Entrance {
  readonly #timers: Timers;
  readonly #neighbour: Neighbour;
  readonly #open: Open;
  /** The clients that have no flow at the moment. */
  readonly #waiting = new Map<Peer, Cancel[]>();
  #hasAccepted = false;

  constructor(timers: Timers, neighbour: Neighbour, open: Open) {
    this.#timers = timers;
    this.#neighbour = neighbour;
    this.#open = open;
  }

  admit(peer: Peer, family: Family): void {
    const cancels: Cancel[] = [];
    this.#hold(peer, cancels);
    cancels.push(this.#neighbour.whenUp(() => this.#knock(peer, family, 0)));
    if (this.#waiting.has(peer)) cancels.push(this.#timers.after(PATIENCE_MS, () => this.#turnAway(peer)));
  }

  close(): void {
    for (const peer of this.#waiting.keys()) this.#turnAway(peer);
  }

  #hold(peer: Peer, cancels: Cancel[]): void {
    this.#waiting.set(peer, cancels);
    peer.stream.onFailure = () => this.#release(peer);
  }

  #release(peer: Peer): void {
    for (const cancel of this.#waiting.get(peer) ?? []) cancel();
    this.#waiting.delete(peer);
  }

  #turnAway(peer: Peer): void {
    this.#release(peer);
    peer.stream.abort();
  }

  #knock(peer: Peer, family: Family, attempt: number): void {
    this.#release(peer);
    const guest = this.#neighbour.addresses(family).at(attempt);
    if (guest !== undefined) {
      this.#open(peer, guest, {
        patienceMs: attempt === 0 ? PATIENCE_MS : SHORT_PATIENCE_MS,
        refused: () => this.#knock(peer, family, attempt + 1),
        accepted: () => {
          this.#hasAccepted = true;
        },
      });
    } else if (this.#hasAccepted || this.#timers.now() >= this.#neighbour.upSince + BOOT_GRACE_MS) this.#turnAway(peer);
    else this.#hold(peer, [this.#timers.after(KNOCK_AGAIN_MS, () => this.#knock(peer, family, 0))]);
  }
}
