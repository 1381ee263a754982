import { viewOf } from '../../../bytes.ts';
import { BROADCAST } from './addresses.ts';
import { sendDatagram } from './datagram.ts';
import type { Wire } from './wire.ts';

export const DHCP_PORT = 67;
const CLIENT_PORT = 68;
const FIELD = { flags: 10, client: 12, yours: 16, server: 20, hardware: 28, name: 44, cookie: 236, options: 240 };
const BOOT_REQUEST = 1;
const BOOT_REPLY = 2;
const ANSWER_BY_BROADCAST = 0x8000;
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
  clientId: 61,
  end: 255,
} as const;
const LEASE_SECONDS = 24 * 60 * 60;
/** BOOTP's fixed size. Some clients drop anything shorter. */
const MIN_REPLY = 300;
/** What every client must accept. */
const MAX_REPLY = 548;

/** A DHCP server with one address to give. */
export function receiveDhcp(wire: Wire, request: Uint8Array): void {
  const options = parseOptions(request);
  const type = options?.get(OPTION.type)?.[0];
  if (!options || type === undefined) {
    wire.dropped.malformed++;
    return;
  }
  const addressIn = (code: number): number | undefined => {
    const value = options.get(code);
    return value?.length === 4 ? viewOf(value).getUint32(0) : undefined;
  };
  const { gateway, guest } = wire.subnet;
  const clientId = options.get(OPTION.clientId);
  if (type === MESSAGE.discover) reply(wire, request, MESSAGE.offer, true, clientId);
  else if (type === MESSAGE.inform) reply(wire, request, MESSAGE.ack, false, clientId);
  // A request that names another server declines this one's offer.
  else if (type === MESSAGE.request && (addressIn(OPTION.server) ?? gateway) === gateway) {
    const granted = (addressIn(OPTION.requested) ?? viewOf(request).getUint32(FIELD.client)) === guest;
    reply(wire, request, granted ? MESSAGE.ack : MESSAGE.nak, granted, clientId);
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

function reply(wire: Wire, request: Uint8Array, type: number, leases: boolean, clientId?: Uint8Array): void {
  const { gateway, guest, mask, broadcast } = wire.subnet;
  const message = new Uint8Array(MAX_REPLY);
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
  const tail = [...(clientId ? [OPTION.clientId, clientId.length, ...clientId] : []), OPTION.end];
  message.set(tail, at);

  // RFC 2131, section 4.1.
  const client = view.getUint32(FIELD.client);
  const unicast = client || (leases && !(view.getUint16(FIELD.flags) & ANSWER_BY_BROADCAST) ? guest : undefined);
  const to = type === MESSAGE.nak ? BROADCAST : (unicast ?? BROADCAST);
  if (type !== MESSAGE.ack) view.setUint32(FIELD.client, 0);
  const ends = { guest: to, guestPort: CLIENT_PORT, remote: gateway, remotePort: DHCP_PORT };
  sendDatagram(wire, ends, message.subarray(0, Math.max(at + tail.length, MIN_REPLY)));
}
