import { isGuestAddress, isLinkLocal6 } from './addresses.ts';
import { askByArp } from './arp.ts';
import { Deadline } from './deadline.ts';
import type { Cancel } from './host-network.ts';
import type { Address, Family, Ipv4, Ipv6 } from './ip.ts';
import { askByDiscovery } from './ndp.ts';
import type { Wire } from './wire.ts';

const ASK_EVERY_MS = 250;
/** How often a guest that speaks IPv6 is asked for its IPv4 address, before clients stop waiting for one. */
const ASKS_FOR_IPV4 = 2;
/** A guest tries an IPv6 address for a second or two before it answers there. */
const ASKS_FOR_TRIAL = 20;
const MAX_TRIALS = 8;

/** Finds out when the guest's network is up, and which addresses it took. */
export class Neighbour {
  /** When the guest last began to use a version of IP. */
  upSince = Infinity;
  readonly #wire: Wire;
  readonly #waiting = new Set<() => void>();
  /** The addresses that the guest is trying, and how often each will still be asked for. */
  readonly #trials = new Map<Ipv6, number>();
  readonly #askAgain: Deadline;
  #ipv4: Ipv4 | undefined;
  #ipv6: Ipv6 | undefined;
  #asksForIpv4 = 0;

  constructor(wire: Wire) {
    this.#wire = wire;
    this.#askAgain = new Deadline(wire.timers, () => this.#ask());
  }

  /** Where published ports lead, with the address of the given family first. */
  addresses(preferred: Family): Address[] {
    const both = preferred === 4 ? [this.#ipv4, this.#ipv6] : [this.#ipv6, this.#ipv4];
    return both.filter((address) => address !== undefined);
  }

  /** Calls back once the guest has an address, which may be at once. */
  whenUp(callback: () => void): Cancel {
    if (this.#ipv4 === undefined && !this.#askAgain.isSet) {
      this.#askForSecondAddresses();
      this.#askAgain.set(ASK_EVERY_MS);
    }
    if (this.#isUp) callback();
    else this.#waiting.add(callback);
    return () => this.#waiting.delete(callback);
  }

  /** Notes an address that the guest has used. */
  heard(address: Address): void {
    if (address === this.#ipv4 || address === this.#ipv6 || !isGuestAddress(this.#wire.subnet, address)) return;
    const known = typeof address === 'number' ? this.#ipv4 : this.#ipv6;
    if (known === undefined) this.upSince = this.#wire.timers.now();
    else if (this.#rank(address) <= this.#rank(known)) return;
    if (typeof address === 'number') this.#ipv4 = address;
    else this.#ipv6 = address;
    this.#release();
  }

  /** The guest is checking that nobody has this address, and will not say when it has taken it. */
  heardTrial(address: Ipv6): void {
    if (this.#trials.size >= MAX_TRIALS || !isGuestAddress(this.#wire.subnet, address)) return;
    this.#trials.set(address, ASKS_FOR_TRIAL);
    if (!this.#askAgain.isSet) this.#askAgain.set(ASK_EVERY_MS);
  }

  close(): void {
    this.#waiting.clear();
    this.#askAgain.stop();
  }

  get #isUp(): boolean {
    return this.#ipv4 !== undefined || this.#asksForIpv4 >= ASKS_FOR_IPV4;
  }

  /** The subnet's second address is best, and a link-local one worst. */
  #rank(address: Address): number {
    const { guest, guest6 } = this.#wire.subnet;
    return address === guest || address === guest6 ? 2 : Number(!isLinkLocal6(address));
  }

  #release(): void {
    if (!this.#isUp) return;
    for (const callback of this.#waiting) {
      this.#waiting.delete(callback);
      callback();
    }
  }

  #ask(): void {
    for (const [address, left] of this.#trials) {
      if (left === 0 || (this.#ipv6 && this.#rank(this.#ipv6) >= this.#rank(address))) this.#trials.delete(address);
      else if (!this.#wire.isFull) {
        this.#trials.set(address, left - 1);
        askByDiscovery(this.#wire, address);
      }
    }
    if (this.#waiting.size > 0) {
      if (this.#ipv6) this.#asksForIpv4++;
      this.#askForSecondAddresses();
      this.#release();
    }
    if (this.#waiting.size + this.#trials.size > 0) this.#askAgain.set(ASK_EVERY_MS);
  }

  #askForSecondAddresses(): void {
    const wire = this.#wire;
    if (wire.isFull) return;
    askByArp(wire, wire.subnet.guest);
    if (wire.carriesIpv6 && !this.#ipv6) askByDiscovery(wire, wire.subnet.guest6);
  }
}
