import { type Address, isGuestAddress } from './addresses.ts';
import { Deadline } from './deadline.ts';
import { ETHER_TYPE, viewOf } from './packet.ts';
import { BROADCAST_MAC, GATEWAY_MAC, type Wire } from './wire.ts';

const ARP = { formats: 14, sizes: 18, operation: 20, senderMac: 22, sender: 28, targetMac: 32, target: 38, end: 42 };
const ETHERNET_AND_IPV4 = 0x0001_0800;
const ADDRESS_SIZES = 0x0604;
const REQUEST = 1;
const REPLY = 2;
const ASK_EVERY_MS = 250;

/** Speaks ARP, and finds out when the guest's network is up and which address it took. */
export class Neighbour {
  /** Where published ports lead: the subnet's second address, unless the guest has only ever used another. */
  address: Address | undefined;
  /** When the guest first used an address. */
  upSince = Infinity;
  readonly #wire: Wire;
  readonly #waiting = new Set<(address: Address) => void>();
  readonly #askAgain: Deadline;

  constructor(wire: Wire) {
    this.#wire = wire;
    this.#askAgain = new Deadline(wire.timers, () => this.#ask());
  }

  /** Calls back once the guest's network is up. Returns a function that cancels the wait. */
  whenUp(callback: (address: Address) => void): () => void {
    if (this.address !== undefined) callback(this.address);
    else {
      this.#waiting.add(callback);
      if (!this.#askAgain.isSet) this.#ask();
    }
    return () => this.#waiting.delete(callback);
  }

  /** Notes a well-formed frame from the guest. */
  heard(frame: Uint8Array, source: Address): void {
    const { subnet } = this.#wire;
    this.#wire.replyTo(frame);
    if (source === this.address || !isGuestAddress(subnet, source)) return;
    if (this.address === undefined) this.upSince = this.#wire.timers.now();
    else if (source !== subnet.guest) return;
    this.address = source;
    for (const callback of this.#waiting) callback(source);
    this.close();
  }

  receiveArp(frame: Uint8Array, view: DataView): void {
    const { dropped, subnet } = this.#wire;
    const operation = frame.length < ARP.end ? 0 : view.getUint16(ARP.operation);
    if (
      (operation !== REQUEST && operation !== REPLY) ||
      view.getUint32(ARP.formats) !== ETHERNET_AND_IPV4 ||
      view.getUint16(ARP.sizes) !== ADDRESS_SIZES
    ) {
      dropped.malformed++;
      return;
    }
    const sender = view.getUint32(ARP.sender);
    if (operation === REQUEST && view.getUint32(ARP.target) === subnet.gateway)
      this.#send(REPLY, frame.subarray(ARP.senderMac, ARP.sender), sender);
    this.heard(frame, sender);
  }

  close(): void {
    this.#waiting.clear();
    this.#askAgain.stop();
  }

  #ask(): void {
    if (this.#waiting.size === 0) return;
    if (!this.#wire.isFull) this.#send(REQUEST, BROADCAST_MAC, this.#wire.subnet.guest);
    this.#askAgain.set(ASK_EVERY_MS);
  }

  #send(operation: number, targetMac: Uint8Array, target: Address): void {
    const frame = new Uint8Array(ARP.end);
    const view = viewOf(frame);
    frame.set(targetMac);
    frame.set(GATEWAY_MAC, 6);
    view.setUint16(12, ETHER_TYPE.arp);
    view.setUint32(ARP.formats, ETHERNET_AND_IPV4);
    view.setUint16(ARP.sizes, ADDRESS_SIZES);
    view.setUint16(ARP.operation, operation);
    frame.set(GATEWAY_MAC, ARP.senderMac);
    view.setUint32(ARP.sender, this.#wire.subnet.gateway);
    if (operation === REPLY) frame.set(targetMac, ARP.targetMac);
    view.setUint32(ARP.target, target);
    this.#wire.sendFrame(frame);
  }
}
