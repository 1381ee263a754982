import { concat, viewOf } from '../../../bytes.ts';
import type { Ends } from './addresses.ts';
import type { Failure } from './host-network.ts';
import { sendUnreachable } from './icmp.ts';
import { hasValidChecksum, type Packet, PROTOCOL, payloadChecksum } from './packet.ts';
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
  const isChecked = view.getUint16(start + 6) !== 0;
  if (isChecked ? !hasValidChecksum({ ...packet, end }) : typeof packet.source !== 'number') return undefined;
  const remotePort = view.getUint16(start + 2);
  if (remotePort === 0) return undefined;
  const data = new Uint8Array(bytes.subarray(start + HEADER, end));
  return { guest: packet.source, guestPort: view.getUint16(start), remote: packet.destination, remotePort, data };
}

function headerOf(from: number, to: number, dataLength: number): Uint8Array {
  const length = HEADER + dataLength;
  return Uint8Array.of(from >> 8, from, to >> 8, to, length >> 8, length, 0, 0);
}

export function sendDatagram(wire: Wire, { guest, guestPort, remote, remotePort }: Ends, data: Uint8Array): void {
  const route = { protocol: PROTOCOL.udp, source: remote, destination: guest };
  const datagram = concat([headerOf(remotePort, guestPort, data.length), data]);
  const view = viewOf(datagram);
  // Zero would mean that there is no checksum.
  view.setUint16(6, payloadChecksum(route, view, 0, datagram.length) || 0xffff);
  wire.send(route, datagram);
}

/** Tells the guest that one of its datagrams did not arrive. */
export function refuseDatagram(wire: Wire, { guest, guestPort, remote, remotePort }: Ends, failure: Failure): void {
  const route = { protocol: PROTOCOL.udp, source: guest, destination: remote };
  sendUnreachable(wire, route, headerOf(guestPort, remotePort, 0), failure);
}
