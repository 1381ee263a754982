import { BROADCAST } from './addresses.ts';
import { sendDatagram } from './datagram.ts';
import { viewOf } from './packet.ts';
import type { Wire } from './wire.ts';

export const DHCP_PORT = 67;
const CLIENT_PORT = 68;
const FIELD = { client: 12, yours: 16, server: 20, hardware: 28, name: 44, cookie: 236, options: 240 };
const BOOT_REQUEST = 1;
const BOOT_REPLY = 2;
const COOKIE = 0x63825363;
const MESSAGE = { discover: 1, offer: 2, request: 3, ack: 5, nak: 6, inform: 8 } as const;
const OPTION = {
  pad: 0,
  mask: 1,
  router: 3,
  dns: 6,
  mtu: 26,
  broadcast: 28,
  requested: 50,
  lease: 51,
  type: 53,
  server: 54,
  end: 255,
} as const;
const LEASE_SECONDS = 24 * 60 * 60;
/** BOOTP's fixed size. Some clients drop anything shorter. */
const REPLY_SIZE = 300;

/** A DHCP server with one address to give. */
export function receiveDhcp(wire: Wire, request: Uint8Array): void {
  const options = parseOptions(request);
  const type = options?.get(OPTION.type)?.[0];
  if (!options || type === undefined) {
    wire.dropped.malformed++;
    return;
  }
  if (type === MESSAGE.discover) reply(wire, request, MESSAGE.offer, true);
  else if (type === MESSAGE.inform) reply(wire, request, MESSAGE.ack, false);
  else if (type === MESSAGE.request) {
    const requested = options.get(OPTION.requested);
    const wanted = requested?.length === 4 ? viewOf(requested).getUint32(0) : viewOf(request).getUint32(FIELD.client);
    const granted = wanted === wire.subnet.guest;
    reply(wire, request, granted ? MESSAGE.ack : MESSAGE.nak, granted);
  }
}

function parseOptions(request: Uint8Array): Map<number, Uint8Array> | undefined {
  if (request.length < FIELD.options || request[0] !== BOOT_REQUEST) return undefined;
  if (viewOf(request).getUint32(FIELD.cookie) !== COOKIE) return undefined;
  const options = new Map<number, Uint8Array>();
  for (let at = FIELD.options; at < request.length && request[at] !== OPTION.end; ) {
    const code = request[at++];
    if (code === OPTION.pad) continue;
    if (at === request.length || at + 1 + request[at] > request.length) return undefined;
    const end = at + 1 + request[at];
    options.set(code, request.subarray(at + 1, end));
    at = end;
  }
  return options;
}

function reply(wire: Wire, request: Uint8Array, type: number, leases: boolean): void {
  const { gateway, guest, mask, broadcast } = wire.subnet;
  const message = new Uint8Array(REPLY_SIZE);
  const view = viewOf(message);
  message.set(request.subarray(0, FIELD.yours));
  message.set(request.subarray(FIELD.hardware, FIELD.name), FIELD.hardware);
  message[0] = BOOT_REPLY;
  view.setUint32(FIELD.cookie, COOKIE);

  let at = FIELD.options;
  const add = (code: number, size: number, value: number): void => {
    message.set([code, size], at);
    at += 2;
    for (let left = size - 1; left >= 0; left--) message[at++] = value >>> (8 * left);
  };
  add(OPTION.type, 1, type);
  add(OPTION.server, 4, gateway);
  if (leases) {
    view.setUint32(FIELD.yours, guest);
    view.setUint32(FIELD.server, gateway);
    add(OPTION.lease, 4, LEASE_SECONDS);
  }
  if (type !== MESSAGE.nak) {
    add(OPTION.mask, 4, mask);
    add(OPTION.router, 4, gateway);
    add(OPTION.dns, 4, gateway);
    add(OPTION.broadcast, 4, broadcast);
    add(OPTION.mtu, 2, wire.mtu);
  }
  message[at] = OPTION.end;

  const client = type === MESSAGE.nak ? 0 : viewOf(request).getUint32(FIELD.client);
  const ends = { guest: client || BROADCAST, guestPort: CLIENT_PORT, remote: gateway, remotePort: DHCP_PORT };
  sendDatagram(wire, ends, message);
}
