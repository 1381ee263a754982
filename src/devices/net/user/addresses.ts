import { TenderError } from '../../../errors.ts';
import { printable } from '../../../text.ts';
import { formatAddress, parseIpv4 } from './ip.ts';

/** An IPv4 address as an unsigned integer. */
export type Address = number;

export interface Subnet {
  readonly network: Address;
  readonly mask: Address;
  readonly gateway: Address;
  readonly guest: Address;
  readonly broadcast: Address;
}

/** The two ends of a TCP or UDP conversation, as the guest sees them. */
export interface Ends {
  readonly guest: Address;
  readonly guestPort: number;
  readonly remote: Address;
  readonly remotePort: number;
}

export const BROADCAST: Address = 0xffffffff;
export const LOOPBACK = '127.0.0.1';
const DEFAULT_SUBNET = '10.0.0.0/24';
const FIRST_DYNAMIC_PORT = 1024;

export function keyOf({ guest, guestPort, remote, remotePort }: Ends): string {
  return `${guest} ${guestPort} ${remote} ${remotePort}`;
}

export function parseSubnet(text: string = DEFAULT_SUBNET): Subnet {
  const refuse = (cause: string): TenderError =>
    new TenderError('BAD_OPTION', `the subnet '${printable(String(text))}' ${cause}; give one like ${DEFAULT_SUBNET}`);
  const [, dotted = '', digits] = /^(.*)\/(\d{1,2})$/.exec(text) ?? [];
  const address = parseIpv4(dotted);
  if (address === undefined) throw refuse('is not an IPv4 address and a prefix length');
  const prefix = Number(digits);
  if (prefix < 8 || prefix > 30) throw refuse('needs a prefix length of 8 to 30');
  const mask = (-1 << (32 - prefix)) >>> 0;
  const network = (address & mask) >>> 0;
  if (!isUnicast(network) || isLoopback(network)) throw refuse('is reserved');
  return { network, mask, gateway: network + 1, guest: network + 2, broadcast: (network | ~mask) >>> 0 };
}

export function isGuestAddress(subnet: Subnet, address: Address): boolean {
  return address > subnet.gateway && address < subnet.broadcast;
}

/** Leaves out multicast, broadcast, and 0.0.0.0/8, which systems take to mean the local host. */
export function isUnicast(address: Address): boolean {
  return address >>> 24 !== 0 && address >>> 24 < 224;
}

function isLoopback(address: Address): boolean {
  return address >>> 24 === 127;
}

function isLinkLocal(address: Address): boolean {
  return address >>> 16 === 0xa9fe;
}

/** The address that the host dials for a guest's destination, or nothing if the guest may not go there. */
export function routeOut(subnet: Subnet, allowHost: boolean, destination: Address): string | undefined {
  if (destination === subnet.gateway) return allowHost ? LOOPBACK : undefined;
  if (!isUnicast(destination) || (destination & subnet.mask) >>> 0 === subnet.network) return undefined;
  if (!allowHost && (isLoopback(destination) || isLinkLocal(destination))) return undefined;
  return formatAddress(destination);
}

/** Hands out the gateway's source ports in turn, so that none returns while the guest may still remember it. */
export class PortCycle {
  #port = 32767;

  next(inUse: (port: number) => boolean): number {
    do this.#port = this.#port === 0xffff ? FIRST_DYNAMIC_PORT : this.#port + 1;
    while (inUse(this.#port));
    return this.#port;
  }
}
