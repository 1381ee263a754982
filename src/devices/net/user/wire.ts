import type { FrameLink } from '../frame-link.ts';
import type { Address, Subnet } from './addresses.ts';
import type { HostNetwork, Timers } from './host-network.ts';
import {
  checksum,
  type DroppedFrames,
  ETHER_TYPE,
  ETHERNET_HEADER,
  IP_HEADER,
  MORE_FRAGMENTS,
  viewOf,
} from './packet.ts';

export const GATEWAY_MAC: Uint8Array = Uint8Array.of(0x02, 0x00, 0x0a, 0x00, 0x00, 0x01);
export const BROADCAST_MAC: Uint8Array = new Uint8Array(6).fill(0xff);
/** Where an IP payload starts in `Wire.frame`. */
export const PAYLOAD_START: number = ETHERNET_HEADER + IP_HEADER;
const MAX_BACKLOG = 512;
const TIME_TO_LIVE = 64;

export interface Route {
  readonly protocol: number;
  readonly source: Address;
  readonly destination: Address;
}

/** The gateway's sending side: it wraps payloads in IPv4 and Ethernet, and copes with a full link. */
export class Wire {
  readonly subnet: Subnet;
  readonly mtu: number;
  readonly timers: Timers;
  readonly random: () => number;
  readonly dropped: DroppedFrames = { malformed: 0, unsupported: 0, blocked: 0, overflow: 0 };
  /** Every packet is built here, so that sending allocates next to nothing. */
  readonly frame: Uint8Array;
  readonly view: DataView;
  readonly #link: FrameLink;
  readonly #backlog: Uint8Array[] = [];
  #full = false;
  #closed = false;
  #id = 0;

  constructor(link: FrameLink, subnet: Subnet, mtu: number, host: HostNetwork) {
    this.timers = host.timers;
    this.random = () => host.random();
    this.#link = link;
    this.subnet = subnet;
    this.mtu = mtu;
    this.frame = new Uint8Array(ETHERNET_HEADER + mtu);
    this.view = viewOf(this.frame);
    this.frame.set(GATEWAY_MAC, 6);
    this.view.setUint16(12, ETHER_TYPE.ipv4);
  }

  get isFull(): boolean {
    return this.#full;
  }

  /** Addresses all later packets to the sender of this frame. There is only one guest on the link. */
  replyTo(frame: Uint8Array): void {
    for (let index = 0; index < 6; index++) this.frame[index] = frame[6 + index];
  }

  /** Sends the payload that the caller built in `frame`. `false` means that the link is full: try again on `drain`. */
  sendInPlace(route: Route, length: number): boolean {
    return this.#offer(this.#wrap(route, length, this.#nextId(), 0));
  }

  /** Sends a payload, in fragments if need be. What the link has no room for waits in a bounded queue. */
  send(route: Route, payload: Uint8Array): void {
    const room = this.mtu - IP_HEADER;
    const step = payload.length <= room ? room : room & ~7;
    const id = this.#nextId();
    for (let offset = 0; offset < payload.length; offset += step) {
      const part = payload.subarray(offset, offset + step);
      this.frame.set(part, PAYLOAD_START);
      const more = offset + step < payload.length ? MORE_FRAGMENTS : 0;
      this.sendFrame(this.#wrap(route, part.length, id, more | (offset / 8)));
    }
  }

  sendFrame(frame: Uint8Array): void {
    if (this.#offer(frame)) return;
    if (this.#backlog.length < MAX_BACKLOG) this.#backlog.push(frame.slice());
    else this.dropped.overflow++;
  }

  /** The link has room again. */
  drain(): void {
    this.#full = false;
    while (this.#backlog.length > 0 && this.#offer(this.#backlog[0])) this.#backlog.shift();
  }

  /** Discards whatever is sent from now on. */
  close(): void {
    this.#closed = true;
  }

  #offer(frame: Uint8Array): boolean {
    if (this.#closed) return true;
    this.#full ||= !this.#link.send(frame);
    return !this.#full;
  }

  #nextId(): number {
    this.#id = (this.#id + 1) & 0xffff;
    return this.#id;
  }

  #wrap({ protocol, source, destination }: Route, length: number, id: number, fragment: number): Uint8Array {
    const { view } = this;
    view.setUint16(ETHERNET_HEADER, 0x4500);
    view.setUint16(ETHERNET_HEADER + 2, IP_HEADER + length);
    view.setUint16(ETHERNET_HEADER + 4, id);
    view.setUint16(ETHERNET_HEADER + 6, fragment);
    view.setUint8(ETHERNET_HEADER + 8, TIME_TO_LIVE);
    view.setUint8(ETHERNET_HEADER + 9, protocol);
    view.setUint16(ETHERNET_HEADER + 10, 0);
    view.setUint32(ETHERNET_HEADER + 12, source);
    view.setUint32(ETHERNET_HEADER + 16, destination);
    view.setUint16(ETHERNET_HEADER + 10, checksum(view, ETHERNET_HEADER, PAYLOAD_START));
    return this.frame.subarray(0, PAYLOAD_START + length);
  }
}
