import type { Ends } from './addresses.ts';
import {
  checksum,
  hasValidChecksum,
  IP_HEADER,
  MAX_PACKET,
  type Packet,
  PROTOCOL,
  pseudoHeader,
  viewOf,
} from './packet.ts';
import type { Wire } from './wire.ts';

const HEADER = 8;

export interface Datagram extends Ends {
  readonly data: Uint8Array;
}

/** Copies the UDP datagram out of a packet, or returns nothing if it is malformed. */
export function parseDatagram(packet: Packet): Datagram | undefined {
  const { bytes, view, start } = packet;
  if (packet.end - start < HEADER) return undefined;
  const end = start + view.getUint16(start + 4);
  if (end < start + HEADER || end > packet.end) return undefined;
  if (view.getUint16(start + 6) !== 0 && !hasValidChecksum({ ...packet, end })) return undefined;
  const remotePort = view.getUint16(start + 2);
  if (remotePort === 0) return undefined;
  const data = new Uint8Array(bytes.subarray(start + HEADER, end));
  return { guest: packet.source, guestPort: view.getUint16(start), remote: packet.destination, remotePort, data };
}

export function sendDatagram(wire: Wire, { guest, guestPort, remote, remotePort }: Ends, data: Uint8Array): void {
  const length = HEADER + data.length;
  if (IP_HEADER + length > MAX_PACKET) {
    wire.dropped.overflow++;
    return;
  }
  const datagram = new Uint8Array(length);
  const view = viewOf(datagram);
  view.setUint16(0, remotePort);
  view.setUint16(2, guestPort);
  view.setUint16(4, length);
  datagram.set(data, HEADER);
  // Zero would mean that there is no checksum.
  view.setUint16(6, checksum(view, 0, length, pseudoHeader(PROTOCOL.udp, remote, guest, length)) || 0xffff);
  wire.send({ protocol: PROTOCOL.udp, source: remote, destination: guest }, datagram);
}
