import type { Address } from './addresses.ts';

export const ETHERNET_HEADER = 14;
export const IP_HEADER = 20;
export const MAX_PACKET = 0xffff;
export const ETHER_TYPE = { ipv4: 0x0800, arp: 0x0806 } as const;
export const PROTOCOL = { icmp: 1, tcp: 6, udp: 17 } as const;
export const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;

/** How many frames were dropped, by cause. */
export interface DroppedFrames {
  /** Cut short, inconsistent, or with a wrong checksum. */
  malformed: number;
  /** Of a protocol that the gateway does not speak, such as IPv6, or meant for someone else on the link. */
  unsupported: number;
  /** For an address that the guest may not reach. */
  blocked: number;
  /** Beyond the limit of a queue or of the number of flows. */
  overflow: number;
}

/** An IPv4 packet from the guest. Its bytes are valid only while its frame is being handled. */
export interface Packet {
  readonly source: Address;
  readonly destination: Address;
  readonly protocol: number;
  readonly id: number;
  readonly fragmentOffset: number;
  readonly moreFragments: boolean;
  /** Holds the header at `headerStart`, and the payload from `start` to `end`. */
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly headerStart: number;
  readonly start: number;
  readonly end: number;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The Internet checksum of a range. It is zero over a range that holds its own correct checksum. */
export function checksum(view: DataView, start: number, end: number, initial = 0): number {
  // The sum does not depend on byte order, so add little-endian words and swap once. No half can overflow in 64 KiB.
  let low = 0;
  let high = 0;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    const first = view.getInt32(at, true);
    const second = view.getInt32(at + 4, true);
    low = (low + (first & 0xffff) + (second & 0xffff)) | 0;
    high = (high + (first >>> 16) + (second >>> 16)) | 0;
  }
  for (; at + 2 <= end; at += 2) low += view.getUint16(at, true);
  if (at < end) low += view.getUint8(at);
  const swapped = fold(fold(low) + fold(high));
  return fold(((swapped & 0xff) << 8) + (swapped >>> 8) + initial) ^ 0xffff;
}

function fold(sum: number): number {
  const once = (sum & 0xffff) + (sum >>> 16);
  return (once & 0xffff) + (once >>> 16);
}

/** What the addresses add to a TCP or UDP checksum. */
export function pseudoHeader(protocol: number, source: Address, destination: Address, length: number): number {
  return (source >>> 16) + (source & 0xffff) + (destination >>> 16) + (destination & 0xffff) + protocol + length;
}

export function hasValidChecksum({ view, start, end, protocol, source, destination }: Packet): boolean {
  return checksum(view, start, end, pseudoHeader(protocol, source, destination, end - start)) === 0;
}

/** Reads the IPv4 packet in an Ethernet frame, or nothing if it is malformed. */
export function parsePacket(bytes: Uint8Array, view: DataView): Packet | undefined {
  const headerStart = ETHERNET_HEADER;
  if (bytes.length < headerStart + IP_HEADER || bytes[headerStart] >> 4 !== 4) return undefined;
  const start = headerStart + (bytes[headerStart] & 15) * 4;
  const end = headerStart + view.getUint16(headerStart + 2);
  if (start < headerStart + IP_HEADER || end < start || end > bytes.length) return undefined;
  if (checksum(view, headerStart, start) !== 0) return undefined;
  const fragment = view.getUint16(headerStart + 6);
  return {
    source: view.getUint32(headerStart + 12),
    destination: view.getUint32(headerStart + 16),
    protocol: bytes[headerStart + 9],
    id: view.getUint16(headerStart + 4),
    fragmentOffset: (fragment & FRAGMENT_OFFSET) * 8,
    moreFragments: (fragment & MORE_FRAGMENTS) !== 0,
    bytes,
    view,
    headerStart,
    start,
    end,
  };
}
