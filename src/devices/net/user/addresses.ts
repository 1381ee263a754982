import { TenderError } from '../../../errors.ts';
import { printable } from '../../../text.ts';
import { type Address, type Ipv4, type Ipv6, ipv6, parseIpv4, parseIpv6 } from './ip.ts';

export interface Subnet {
  readonly network: Ipv4;
  readonly mask: Ipv4;
  readonly gateway: Ipv4;
  readonly guest: Ipv4;
  readonly broadcast: Ipv4;
  /** The first 64 bits of an address. */
  readonly prefix6: string;
  readonly gateway6: Ipv6;
  /** A guest may make up any other address of the prefix. */
  readonly guest6: Ipv6;
}

/** The two ends of a TCP or UDP conversation, as the guest sees them. */
export interface Ends {
  readonly guest: Address;
  readonly guestPort: number;
  readonly remote: Address;
  readonly remotePort: number;
}

export const BROADCAST: Ipv4 = 0xffffffff;
export const LINK_LOCAL_GATEWAY: Ipv6 = ipv6('fe80::1');
export const UNSPECIFIED: Ipv6 = ipv6('::');
const DEFAULT_IPV4 = '10.0.0.0/24';
const DEFAULT_IPV6 = 'fd00::/64';
const FIRST_DYNAMIC_PORT = 1024;

export function keyOf({ guest, guestPort, remote, remotePort }: Ends): string {
  return `${guest} ${guestPort} ${remote} ${remotePort}`;
}

/** Takes an IPv4 subnet, an IPv6 one, or both with a comma between them. */
export function parseSubnet(text: string = DEFAULT_IPV4): Subnet {
  const refuse = (cause: string, example = DEFAULT_IPV4): TenderError =>
    new TenderError('BAD_OPTION', `the subnet '${printable(text)}' ${cause}; give one like ${example}`);
  const parts = text.split(',');
  const [[four = DEFAULT_IPV4, ...extra4], [six = DEFAULT_IPV6, ...extra6]] = [false, true].map((hasColon) =>
    parts.filter((part) => part.includes(':') === hasColon),
  );
  if (extra4.length + extra6.length > 0) throw refuse('has two parts of one kind', `${DEFAULT_IPV4},${DEFAULT_IPV6}`);

  const [, dotted = '', digits] = /^(.*)\/(\d{1,2})$/.exec(four) ?? [];
  const address = parseIpv4(dotted);
  if (address === undefined) throw refuse('is not an IPv4 address and a prefix length');
  const prefix = Number(digits);
  if (prefix < 8 || prefix > 30) throw refuse('needs a prefix length of 8 to 30');
  const mask = (-1 << (32 - prefix)) >>> 0;
  const network = (address & mask) >>> 0;
  if (!isUnicast(network) || network >>> 24 === 127) throw refuse('is reserved');

  const address6 = six.endsWith('/64') ? parseIpv6(six.slice(0, -3)) : undefined;
  if (address6 === undefined) throw refuse('is not an IPv6 address and the prefix length 64', DEFAULT_IPV6);
  if (address6 < '\u2000' || address6 >= '\ufe00') throw refuse('is reserved', DEFAULT_IPV6);
  const prefix6 = address6.slice(0, 4);
  const [gateway6, guest6] = [1, 2].map((host) => prefix6 + String.fromCharCode(0, 0, 0, host));
  const broadcast = (network | ~mask) >>> 0;
  return { network, mask, gateway: network + 1, guest: network + 2, broadcast, prefix6, gateway6, guest6 };
}

export function isLinkLocal6(address: Address): boolean {
  return typeof address === 'string' && address.charCodeAt(0) >> 6 === 0xfe80 >> 6;
}

export function isOnLink(subnet: Subnet, address: Address): boolean {
  if (typeof address === 'number') return (address & subnet.mask) >>> 0 === subnet.network;
  return address.startsWith(subnet.prefix6) || isLinkLocal6(address);
}

export function isGateway(subnet: Subnet, address: Address): boolean {
  return address === subnet.gateway || address === subnet.gateway6 || address === LINK_LOCAL_GATEWAY;
}

/** The gateway's address that is nearest to one of the guest's. */
export function gatewayFor(subnet: Subnet, guest: Address): Address {
  if (typeof guest === 'number') return subnet.gateway;
  return isLinkLocal6(guest) ? LINK_LOCAL_GATEWAY : subnet.gateway6;
}

export function isGuestAddress(subnet: Subnet, address: Address): boolean {
  if (typeof address === 'number') return address > subnet.gateway && address < subnet.broadcast;
  return isOnLink(subnet, address) && !isGateway(subnet, address);
}

/** Leaves out multicast, broadcast, and `::` and 0.0.0.0/8, which systems take to mean the local host. */
export function isUnicast(address: Address): boolean {
  if (typeof address === 'number') return address >>> 24 !== 0 && address >>> 24 < 224;
  return address !== UNSPECIFIED && address < '\uff00';
}

/** Hands out the gateway's source ports in turn, so that none returns while the guest may still remember it. */
export class PortCycle {
  #port: number;

  /** A guest that was resumed remembers another gateway's ports, so each starts at a place of its own. */
  constructor(random: number) {
    this.#port = FIRST_DYNAMIC_PORT + ((random >>> 0) % (0x1_0000 - FIRST_DYNAMIC_PORT));
  }

  next(inUse: (port: number) => boolean): number {
    do this.#port = this.#port === 0xffff ? FIRST_DYNAMIC_PORT : this.#port + 1;
    while (inUse(this.#port));
    return this.#port;
  }
}
