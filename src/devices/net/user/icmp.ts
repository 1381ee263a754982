import { type Address, isUnicast } from './addresses.ts';
import { checksum, type Packet, PROTOCOL, viewOf } from './packet.ts';
import type { Wire } from './wire.ts';

const HEADER = 8;
const TYPE = { echoReply: 0, unreachable: 3, echoRequest: 8 } as const;
export const UNREACHABLE = { host: 1, port: 3, prohibited: 13 } as const;

/** Answers pings to the gateway. Others are refused, since passing them on takes a raw socket. */
export function receiveIcmp(wire: Wire, packet: Packet): void {
  const { bytes, view, start, end, source, destination } = packet;
  if (end - start < HEADER || checksum(view, start, end) !== 0) wire.dropped.malformed++;
  else if (bytes[start] !== TYPE.echoRequest) wire.dropped.unsupported++;
  else if (destination === wire.subnet.gateway) send(wire, source, TYPE.echoReply, 0, bytes.subarray(start + 4, end));
  else {
    wire.dropped.unsupported++;
    if (isUnicast(destination)) sendUnreachable(wire, source, UNREACHABLE.prohibited, quote(packet));
  }
}

/** The part of a packet that an error about it repeats, after four unused bytes. */
export function quote({ bytes, headerStart, start }: Packet): Uint8Array {
  return Uint8Array.of(0, 0, 0, 0, ...bytes.subarray(headerStart, start + 8));
}

export function sendUnreachable(wire: Wire, guest: Address, code: number, quoted: Uint8Array): void {
  send(wire, guest, TYPE.unreachable, code, quoted);
}

function send(wire: Wire, destination: Address, type: number, code: number, body: Uint8Array): void {
  const message = new Uint8Array(4 + body.length);
  const view = viewOf(message);
  message.set([type, code]);
  message.set(body, 4);
  view.setUint16(2, checksum(view, 0, message.length));
  wire.send({ protocol: PROTOCOL.icmp, source: wire.subnet.gateway, destination }, message);
}
