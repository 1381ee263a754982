import { concat, viewOf } from '../../../bytes.ts';
import { gatewayFor } from './addresses.ts';
import type { Failure } from './host-network.ts';
import { type Address, familyOf } from './ip.ts';
import { headerLength, PROTOCOL, payloadChecksum, type Route, writeHeader } from './packet.ts';
import type { Wire } from './wire.ts';

export const ICMP_HEADER = 8;

/** The numbers that differ between the two versions. `codes` are those of `unreachable`. */
export const ICMP = {
  4: {
    protocol: PROTOCOL.icmp,
    echoRequest: 8,
    echoReply: 0,
    unreachable: 3,
    codes: { refused: 3, forbidden: 13, unreachable: 1, exhausted: 1 },
  },
  // A socket is not told of "no route" in IPv6, so a guest would wait instead of falling back to IPv4.
  6: {
    protocol: PROTOCOL.icmp6,
    echoRequest: 128,
    echoReply: 129,
    unreachable: 1,
    codes: { refused: 4, forbidden: 1, unreachable: 4, exhausted: 3 },
  },
} as const;

/** `body` is what follows the checksum. */
export function sendIcmp(
  wire: Wire,
  source: Address,
  destination: Address,
  [type, code]: readonly [number, number],
  body: Uint8Array,
): void {
  const route = { protocol: ICMP[familyOf(source)].protocol, source, destination };
  const message = concat([Uint8Array.of(type, code, 0, 0), body]);
  const view = viewOf(message);
  view.setUint16(2, payloadChecksum(route, view, 0, message.length));
  wire.send(route, message);
}

/** Tells the guest that a packet of its own did not arrive. `header` is the first eight bytes of its payload. */
export function sendUnreachable(wire: Wire, route: Route, header: Uint8Array, failure: Failure): void {
  const guest = route.source;
  const { unreachable, codes } = ICMP[familyOf(guest)];
  const body = concat([new Uint8Array(4 + headerLength(guest)), header]);
  writeHeader(viewOf(body), 4, route, header.length);
  sendIcmp(wire, gatewayFor(wire.subnet, guest), guest, [unreachable, codes[failure]], body);
}
