import { ETHERNET_HEADER } from '../net-device.ts';
import { checksum, pseudoHeader } from './checksum.ts';
import { type Address, readIpv6, writeAddress } from './ip.ts';

export const MAX_PACKET = 0xffff;
export const ETHER_TYPE = { ipv4: 0x0800, arp: 0x0806, ipv6: 0x86dd } as const;
export const PROTOCOL = { icmp: 1, tcp: 6, udp: 17, fragment: 44, icmp6: 58 } as const;
export const FRAGMENT_HEADER = 8;
/** Neighbour discovery demands it, and nothing else minds. */
export const UNROUTED_HOP_LIMIT = 255;
const IPV4_HEADER = 20;
const IPV6_HEADER = 40;
const TIME_TO_LIVE = 64;
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;
/** Hop-by-hop and destination options, none of which concerns the gateway. */
const OPTION_HEADERS: readonly number[] = [0, 60];

/** How many frames were dropped, by cause. */
export interface DroppedFrames {
  /** Cut short, inconsistent, or with a wrong checksum. */
  malformed: number;
  /** Of a protocol that the gateway does not speak, or meant for someone else on the link. */
  unsupported: number;
  /** For an address that the guest may not reach. */
  blocked: number;
  /** Beyond the limit of a queue or of the number of flows. */
  overflow: number;
}

/** Both addresses are of one family. */
export interface Route {
  readonly protocol: number;
  readonly source: Address;
  readonly destination: Address;
}

export interface Fragment {
  readonly id: number;
  readonly offset: number;
  readonly more: boolean;
}

/** An IP packet from the guest. Its bytes are valid only while its frame is being handled. */
export interface Packet extends Route {
  readonly hopLimit: number;
  /** Absent if the packet is whole. */
  readonly fragment: Fragment | undefined;
  /** Holds the payload from `start` to `end`. */
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly start: number;
  readonly end: number;
}

export function headerLength(address: Address): number {
  return typeof address === 'number' ? IPV4_HEADER : IPV6_HEADER;
}

/** IPv4's length field counts its header, and IPv6's does not. */
export function maxPayload(address: Address): number {
  return typeof address === 'number' ? MAX_PACKET - IPV4_HEADER : MAX_PACKET;
}

/** The checksum of a payload, with the addresses where its protocol counts them. */
export function payloadChecksum(route: Route, view: DataView, start: number, end: number): number {
  const { protocol, source, destination } = route;
  const addresses = protocol === PROTOCOL.icmp ? 0 : pseudoHeader(protocol, source, destination, end - start);
  return checksum(view, start, end, addresses);
}

export function hasValidChecksum(packet: Packet): boolean {
  return payloadChecksum(packet, packet.view, packet.start, packet.end) === 0;
}

/** Reads the packet in an Ethernet frame, or nothing if it is malformed. */
export function parseIpv4Packet(bytes: Uint8Array, view: DataView): Packet | undefined {
  const at = ETHERNET_HEADER;
  if (bytes.length < at + IPV4_HEADER || bytes[at] >> 4 !== 4) return undefined;
  const start = at + (bytes[at] & 15) * 4;
  const end = at + view.getUint16(at + 2);
  if (start < at + IPV4_HEADER || end < start || end > bytes.length) return undefined;
  if (checksum(view, at, start) !== 0) return undefined;
  const place = view.getUint16(at + 6) & (MORE_FRAGMENTS | FRAGMENT_OFFSET);
  return {
    protocol: bytes[at + 9],
    source: view.getUint32(at + 12),
    destination: view.getUint32(at + 16),
    hopLimit: bytes[at + 8],
    fragment:
      place === 0
        ? undefined
        : { id: view.getUint16(at + 4), offset: (place & FRAGMENT_OFFSET) * 8, more: place >= MORE_FRAGMENTS },
    bytes,
    view,
    start,
    end,
  };
}

export function parseIpv6Packet(bytes: Uint8Array, view: DataView): Packet | undefined {
  const at = ETHERNET_HEADER;
  let start = at + IPV6_HEADER;
  if (bytes.length < start || bytes[at] >> 4 !== 6) return undefined;
  const end = start + view.getUint16(at + 4);
  if (end > bytes.length) return undefined;
  let protocol = bytes[at + 6];
  let fragment: Fragment | undefined;
  while (!fragment && (protocol === PROTOCOL.fragment || OPTION_HEADERS.includes(protocol))) {
    if (start + 8 > end) return undefined;
    if (protocol === PROTOCOL.fragment) {
      const place = view.getUint16(start + 2);
      fragment = { id: view.getUint32(start + 4), offset: place & ~7, more: (place & 1) !== 0 };
    }
    protocol = bytes[start];
    start += fragment ? FRAGMENT_HEADER : 8 + 8 * bytes[start + 1];
  }
  if (start > end) return undefined;
  const [source, destination] = [readIpv6(view, at + 8), readIpv6(view, at + 24)];
  return { protocol, source, destination, hopLimit: bytes[at + 7], fragment, bytes, view, start, end };
}

/** Writes the IP header for `length` bytes of payload. An IPv6 fragment's is `FRAGMENT_HEADER` longer. */
export function writeHeader(view: DataView, at: number, route: Route, length: number, fragment?: Fragment): void {
  const { protocol, source, destination } = route;
  if (typeof source === 'number') {
    view.setUint32(at, 0x4500_0000 | (IPV4_HEADER + length));
    view.setUint16(at + 4, fragment?.id ?? 0);
    view.setUint16(at + 6, fragment ? (fragment.more ? MORE_FRAGMENTS : 0) | (fragment.offset / 8) : 0);
    view.setUint32(at + 8, (TIME_TO_LIVE << 24) | (protocol << 16));
    view.setUint32(at + 12, source);
    writeAddress(view, at + 16, destination);
    view.setUint16(at + 10, checksum(view, at, at + IPV4_HEADER));
    return;
  }
  view.setUint32(at, 0x6000_0000);
  view.setUint16(at + 4, fragment ? FRAGMENT_HEADER + length : length);
  view.setUint8(at + 6, fragment ? PROTOCOL.fragment : protocol);
  view.setUint8(at + 7, protocol === PROTOCOL.icmp6 ? UNROUTED_HOP_LIMIT : TIME_TO_LIVE);
  writeAddress(view, at + 8, source);
  writeAddress(view, at + 24, destination);
  if (!fragment) return;
  view.setUint32(at + IPV6_HEADER, (protocol << 24) | fragment.offset | Number(fragment.more));
  view.setUint32(at + IPV6_HEADER + 4, fragment.id);
}
