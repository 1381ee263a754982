import { viewOf } from '../../../bytes.ts';
import type { FrameLink } from '../frame-link.ts';
import { ETHERNET_HEADER } from '../net-device.ts';
import { BROADCAST, isUnicast, type Subnet } from './addresses.ts';
import type { HostNetwork, Timers } from './host-network.ts';
import type { Address } from './ip.ts';
import {
  type DroppedFrames,
  ETHER_TYPE,
  FRAGMENT_HEADER,
  type Fragment,
  headerLength,
  maxPayload,
  type Route,
  writeHeader,
} from './packet.ts';

export const GATEWAY_MAC: Uint8Array = Uint8Array.of(0x02, 0x00, 0x0a, 0x00, 0x00, 0x01);
export const BROADCAST_MAC: Uint8Array = new Uint8Array(6).fill(0xff);
const MAX_BACKLOG = 512;
const MIN_IPV6_MTU = 1280;
const IPV6_MULTICAST_MAC = 0x3333;

/** Where the payload of a whole packet to this address starts in `Wire.frame`. */
export function payloadStart(address: Address): number {
  return ETHERNET_HEADER + headerLength(address);
}

/** The gateway's sending side: it wraps payloads in IP and Ethernet, and copes with a full link. */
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
  readonly #onNotice: ((notice: string) => void) | undefined;
  readonly #noticed = new Set<string>();
  /** The guest's MAC address, in two parts. */
  #macHigh = 0xffff;
  #macLow = -1;
  #full = false;
  #closed = false;
  #id = 0;

  constructor(link: FrameLink, subnet: Subnet, mtu: number, host: HostNetwork, onNotice?: (notice: string) => void) {
    this.#onNotice = onNotice;
    this.timers = host.timers;
    this.random = () => host.random();
    this.#link = link;
    this.subnet = subnet;
    this.mtu = mtu;
    this.frame = new Uint8Array(ETHERNET_HEADER + mtu);
    this.view = viewOf(this.frame);
    this.frame.set(GATEWAY_MAC, 6);
  }

  get isFull(): boolean {
    return this.#full;
  }

  get carriesIpv6(): boolean {
    return this.mtu >= MIN_IPV6_MTU;
  }

  /** Tells the user, the first time that a topic comes up. */
  noticeOnce(topic: string, notice: string): void {
    if (this.#noticed.has(topic)) return;
    this.#noticed.add(topic);
    this.#onNotice?.(notice);
  }

  noteExhaustion(): void {
    this.noticeOnce('descriptors', 'out of file descriptors, so new connections are refused; raise "ulimit -n"');
  }

  /** Addresses all later packets to the sender of this frame. There is only one guest on the link. */
  replyTo(frame: DataView): void {
    this.#macHigh = frame.getUint16(6);
    this.#macLow = frame.getInt32(8);
  }

  /** Sends the payload that the caller built in `frame`. `false` means that the link is full: try again on `drain`. */
  sendInPlace(route: Route, length: number): boolean {
    return this.#offer(this.#wrap(route, payloadStart(route.destination), length));
  }

  /** Sends a payload, in fragments if need be. What the link has no room for waits in a bounded queue. */
  send(route: Route, payload: Uint8Array): void {
    const { destination } = route;
    if (payload.length > maxPayload(destination)) {
      this.dropped.overflow++;
      return;
    }
    const fits = payloadStart(destination) + payload.length <= this.frame.length;
    const start = payloadStart(destination) + (fits || typeof destination === 'number' ? 0 : FRAGMENT_HEADER);
    const step = fits ? payload.length : (this.frame.length - start) & ~7;
    const id = this.#id++ >>> 0;
    for (let offset = 0; offset < payload.length; offset += step) {
      const part = payload.subarray(offset, offset + step);
      const fragment = fits ? undefined : { id, offset, more: offset + step < payload.length };
      this.frame.set(part, start);
      this.sendFrame(this.#wrap(route, start, part.length, fragment));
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

  #wrap(route: Route, start: number, length: number, fragment?: Fragment): Uint8Array {
    const { view } = this;
    const { destination } = route;
    view.setUint16(0, this.#macHigh);
    view.setInt32(2, this.#macLow);
    view.setUint16(12, typeof destination === 'number' ? ETHER_TYPE.ipv4 : ETHER_TYPE.ipv6);
    if (destination === BROADCAST) this.frame.set(BROADCAST_MAC);
    else if (typeof destination === 'string' && !isUnicast(destination)) {
      view.setUint16(0, IPV6_MULTICAST_MAC);
      view.setInt32(2, (destination.charCodeAt(6) << 16) | destination.charCodeAt(7));
    }
    writeHeader(view, ETHERNET_HEADER, route, length, fragment);
    return this.frame.subarray(0, start + length);
  }
}
