import { viewOf } from '../../../../bytes.ts';
import type { Ends } from '../addresses.ts';
import { checksum, pseudoHeader } from '../checksum.ts';
import { hasValidChecksum, type Packet, PROTOCOL } from '../packet.ts';
import type { Range } from '../ranges.ts';
import { payloadStart, type Wire } from '../wire.ts';

export const FIN = 1;
export const SYN = 2;
export const RST = 4;
export const PSH = 8;
export const ACK = 16;
export const TCP_HEADER = 20;
export const NO_BYTES: Uint8Array = new Uint8Array(0);

const OPTION = { end: 0, nop: 1, mss: 2, scale: 3, sackPermitted: 4, sack: 5 } as const;
const MAX_SCALE = 14;

/** What a SYN offers. */
export interface Offer {
  mss?: number;
  scale?: number;
  sack?: boolean;
}

export interface Header {
  readonly flags: number;
  readonly sequence: number;
  readonly acknowledgment: number;
  readonly window: number;
}

/** A segment from the guest. Its data is valid only while its frame is being handled. */
export interface Segment extends Ends, Header {
  readonly options: Offer;
  readonly data: Uint8Array;
}

const NO_OFFER: Offer = {};

/** Returns nothing if the segment is malformed. */
export function parseSegment(packet: Packet): Segment | undefined {
  const { bytes, view, start, end } = packet;
  if (end - start < TCP_HEADER || !hasValidChecksum(packet)) return undefined;
  const dataStart = start + (bytes[start + 12] >> 4) * 4;
  const flags = bytes[start + 13];
  const guestPort = view.getUint16(start);
  const remotePort = view.getUint16(start + 2);
  if (dataStart < start + TCP_HEADER || dataStart > end || guestPort === 0 || remotePort === 0) return undefined;
  if (flags & SYN ? flags & (FIN | RST) : !(flags & (ACK | RST))) return undefined;
  const options = dataStart > start + TCP_HEADER ? parseOptions(view, start + TCP_HEADER, dataStart) : NO_OFFER;
  if (!options) return undefined;
  return {
    guest: packet.source,
    guestPort,
    remote: packet.destination,
    remotePort,
    flags,
    sequence: view.getUint32(start + 4),
    acknowledgment: view.getUint32(start + 8),
    window: view.getUint16(start + 14),
    options,
    data: dataStart === end ? NO_BYTES : bytes.subarray(dataStart, end),
  };
}

/** `sack` is set by the offer of selective acknowledgments, and by one itself. */
function parseOptions(view: DataView, start: number, end: number): Offer | undefined {
  const offer: Offer = {};
  for (let at = start; at < end && view.getUint8(at) !== OPTION.end; ) {
    const kind = view.getUint8(at);
    if (kind === OPTION.nop) {
      at++;
      continue;
    }
    const size = at + 1 < end ? view.getUint8(at + 1) : 0;
    if (size < 2 || at + size > end) return undefined;
    if (kind === OPTION.mss && size === 4) offer.mss = view.getUint16(at + 2);
    else if (kind === OPTION.scale && size === 3) offer.scale = Math.min(view.getUint8(at + 2), MAX_SCALE);
    else if (kind === OPTION.sackPermitted || kind === OPTION.sack) offer.sack = true;
    at += size;
  }
  return offer;
}

export function encodeOffer({ mss, scale, sack }: Offer): Uint8Array {
  return Uint8Array.from([
    ...(mss === undefined ? [] : [OPTION.mss, 4, mss >> 8, mss]),
    ...(scale === undefined ? [] : [OPTION.nop, OPTION.scale, 3, scale]),
    ...(sack ? [OPTION.nop, OPTION.nop, OPTION.sackPermitted, 2] : []),
  ]);
}

/** The option that reports ranges of a stream whose offset 0 has the sequence number `base`. */
export function encodeSack(ranges: readonly Range[], base: number): Uint8Array {
  const option = new Uint8Array(4 + 8 * ranges.length);
  const view = viewOf(option);
  option.set([OPTION.nop, OPTION.nop, OPTION.sack, option.length - 2]);
  ranges.forEach(({ start, end }, index) => {
    view.setUint32(4 + 8 * index, base + start);
    view.setUint32(8 + 8 * index, base + end);
  });
  return option;
}

/** `false` means that the link is full. */
export function sendSegment(wire: Wire, ends: Ends, header: Header, options: Uint8Array, data: Uint8Array): boolean {
  if (wire.isFull) return false;
  const length = build(wire, ends, header, options, data);
  return wire.sendInPlace({ protocol: PROTOCOL.tcp, source: ends.remote, destination: ends.guest }, length);
}

/** Sends a bare header that nobody will repeat, so it waits in the wire's queue if the link is full. */
export function sendOnce(wire: Wire, ends: Ends, flags: number, sequence: number, acknowledgment: number): void {
  const length = build(wire, ends, { flags, sequence, acknowledgment, window: 0 }, NO_BYTES, NO_BYTES);
  const start = payloadStart(ends.guest);
  const segment = wire.frame.slice(start, start + length);
  wire.send({ protocol: PROTOCOL.tcp, source: ends.remote, destination: ends.guest }, segment);
}

/** The sequence number that follows a segment. */
export function sequenceAfter({ sequence, data, flags }: Segment): number {
  return sequence + data.length + (flags & (SYN | FIN) ? 1 : 0);
}

/** Answers a segment that belongs to no connection. */
export function refuse(wire: Wire, segment: Segment): void {
  if (segment.flags & RST) return;
  if (segment.flags & ACK) sendOnce(wire, segment, RST, segment.acknowledgment, 0);
  else sendOnce(wire, segment, RST | ACK, 0, sequenceAfter(segment));
}

function build({ frame, view }: Wire, ends: Ends, header: Header, options: Uint8Array, data: Uint8Array): number {
  const start = payloadStart(ends.guest);
  const headerLength = TCP_HEADER + options.length;
  const length = headerLength + data.length;
  view.setUint16(start, ends.remotePort);
  view.setUint16(start + 2, ends.guestPort);
  view.setUint32(start + 4, header.sequence);
  view.setUint32(start + 8, header.acknowledgment);
  view.setUint16(start + 12, (headerLength << 10) | header.flags);
  view.setUint16(start + 14, header.window);
  view.setUint32(start + 16, 0);
  if (options.length > 0) frame.set(options, start + TCP_HEADER);
  if (data.length > 0) frame.set(data, start + headerLength);
  const addresses = pseudoHeader(PROTOCOL.tcp, ends.remote, ends.guest, length);
  view.setUint16(start + 16, checksum(view, start, start + length, addresses));
  return length;
}
