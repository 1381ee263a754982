// IPv6's neighbour discovery (RFC 4861), as the link's only router.
import { isGateway, isOnLink, isUnicast, LINK_LOCAL_GATEWAY, UNSPECIFIED } from './addresses.ts';
import { sendIcmp } from './icmp.ts';
import { bytesOf, type Ipv6, ipv6, readIpv6 } from './ip.ts';
import { type Packet, UNROUTED_HOP_LIMIT } from './packet.ts';
import { GATEWAY_MAC, type Wire } from './wire.ts';

const TYPE = { findRouter: 133, router: 134, findNeighbour: 135, neighbour: 136 } as const;
const OPTION = { sourceMac: 1, targetMac: 2, prefix: 3, mtu: 5, nameServer: 25 } as const;
const [IS_ROUTER, SOLICITED, OVERRIDE] = [0x80, 0x40, 0x20];
const ON_LINK_AND_AUTONOMOUS = 0xc0;
const ALL_NODES = ipv6('ff02::1');
const SOLICITED_NODES = ipv6('ff02::1:ff00:0');
const TARGET = 8;
const HOP_LIMIT = 64;
const ROUTER_LIFETIME_SECONDS = 9000;
/** Often enough that the router's lifetime never runs out. */
export const ADVERTISE_EVERY_MS = 600_000;

/** An option fills a whole number of 8-byte units. */
const option = (type: number, ...data: number[]): number[] => [type, (2 + data.length) / 8, ...data];
const long = (value: number): number[] => [...bytesOf(value)];
const FOR_EVER = long(0xffff_ffff);

/** Answers what is for the gateway. Returns the address that the guest says it has, or is about to take. */
export function receiveDiscovery(wire: Wire, packet: Packet): { address: Ipv6; taken: boolean } | undefined {
  const { bytes, view, start, end, source } = packet;
  const type = bytes[start];
  if (packet.hopLimit !== UNROUTED_HOP_LIMIT || bytes[start + 1] !== 0) wire.dropped.unsupported++;
  else if (type === TYPE.findRouter) advertiseRouter(wire);
  else if (type !== TYPE.findNeighbour && type !== TYPE.neighbour) wire.dropped.unsupported++;
  else if (end < start + TARGET + 16) wire.dropped.malformed++;
  else {
    const target = readIpv6(view, start + TARGET);
    if (type === TYPE.neighbour) return { address: target, taken: true };
    const isTrial = source === UNSPECIFIED;
    // MirageOS forgets its router within a second, and then looks for every address on the link.
    const isBeyond = !isTrial && isUnicast(target) && !isOnLink(wire.subnet, target);
    if (isGateway(wire.subnet, target) || isBeyond) {
      const flags = IS_ROUTER | OVERRIDE | (isTrial ? 0 : SOLICITED);
      const body = Uint8Array.of(flags, 0, 0, 0, ...bytesOf(target), ...option(OPTION.targetMac, ...GATEWAY_MAC));
      sendIcmp(wire, target, isTrial ? ALL_NODES : source, [TYPE.neighbour, 0], body);
    } else if (isTrial) return { address: target, taken: false };
  }
  return undefined;
}

export function advertiseRouter(wire: Wire): void {
  const { prefix6, gateway6 } = wire.subnet;
  const prefix = bytesOf(prefix6 + UNSPECIFIED.slice(4));
  const body = Uint8Array.of(
    ...long((HOP_LIMIT << 24) | ROUTER_LIFETIME_SECONDS),
    ...long(0),
    ...long(0),
    ...option(OPTION.sourceMac, ...GATEWAY_MAC),
    ...option(OPTION.mtu, 0, 0, ...long(wire.mtu)),
    // From a finite lifetime MirageOS makes an address that lasts two seconds, and can fail its boot.
    ...option(OPTION.prefix, 64, ON_LINK_AND_AUTONOMOUS, ...FOR_EVER, ...FOR_EVER, ...long(0), ...prefix),
    ...option(OPTION.nameServer, 0, 0, ...FOR_EVER, ...bytesOf(gateway6)),
  );
  sendIcmp(wire, LINK_LOCAL_GATEWAY, ALL_NODES, [TYPE.router, 0], body);
}

export function askByDiscovery(wire: Wire, target: Ipv6): void {
  const group = SOLICITED_NODES.slice(0, 6) + String.fromCharCode(0xff00 | target.charCodeAt(6)) + target[7];
  const body = Uint8Array.of(...long(0), ...bytesOf(target), ...option(OPTION.sourceMac, ...GATEWAY_MAC));
  sendIcmp(wire, LINK_LOCAL_GATEWAY, group, [TYPE.findNeighbour, 0], body);
}
