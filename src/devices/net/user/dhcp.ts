import { BROADCAST } from './addresses.ts';
import { sendDatagram } from './datagram.ts';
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
export function receiveDhcp(wire: Wire, request: Buffer): void {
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
    const wanted = requested?.length === 4 ? requested.readUInt32BE() : request.readUInt32BE(FIELD.client);
    const granted = wanted === wire.subnet.guest;
    reply(wire, request, granted ? MESSAGE.ack : MESSAGE.nak, granted);
  }
}

function parseOptions(request: Buffer): Map<number, Buffer> | undefined {
  if (request.length < FIELD.options || request[0] !== BOOT_REQUEST) return undefined;
  if (request.readUInt32BE(FIELD.cookie) !== COOKIE) return undefined;
  const options = new Map<number, Buffer>();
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

function reply(wire: Wire, request: Buffer, type: number, leases: boolean): void {
  const { gateway, guest, mask, broadcast } = wire.subnet;
  const message = Buffer.alloc(REPLY_SIZE);
  request.copy(message, 0, 0, FIELD.yours);
  request.copy(message, FIELD.hardware, FIELD.hardware, FIELD.name);
  message[0] = BOOT_REPLY;
  message.writeUInt32BE(COOKIE, FIELD.cookie);

  let at = FIELD.options;
  const add = (code: number, size: number, value: number): void => {
    message.set([code, size], at);
    at = message.writeUIntBE(value, at + 2, size);
  };
  add(OPTION.type, 1, type);
  add(OPTION.server, 4, gateway);
  if (leases) {
    message.writeUInt32BE(guest, FIELD.yours);
    message.writeUInt32BE(gateway, FIELD.server);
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

  const client = type === MESSAGE.nak ? 0 : request.readUInt32BE(FIELD.client);
  const ends = { guest: client || BROADCAST, guestPort: CLIENT_PORT, remote: gateway, remotePort: DHCP_PORT };
  sendDatagram(wire, ends, message);
}
