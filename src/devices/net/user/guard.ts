import { viewOf } from '../../../bytes.ts';
import { isGateway, isOnLink, isUnicast, type Subnet } from './addresses.ts';
import { type Address, bytesOf, type Ipv4, type Ipv6, ipv6, parseAddress, unmapped } from './ip.ts';

const LOOPBACK: Ipv4 = 0x7f00_0001;
const LOOPBACK_6 = ipv6('::1');

/** Where clouds serve a machine its credentials. */
const METADATA: ReadonlySet<Address | undefined> = new Set(
  [
    '169.254.169.254',
    '169.254.170.2', // Amazon's containers
    '100.100.100.200', // Alibaba
    '168.63.129.16', // Azure
    '192.0.0.192', // Oracle
    'fd00:100::100:200', // Alibaba
    'fd20:ce::254', // Google
    'fd00:c1::a9fe:a9fe', // Oracle
    'fd00:a9fe:a9fe::1', // Akamai
    'fd00:42::42', // Scaleway
  ].map(parseAddress),
);

/** `groups` of 16 bits. */
const prefix = (text: string, groups: number): string => ipv6(text).slice(0, groups);
const AMAZON_SERVICES = prefix('fd00:ec2::', 4);
const IN_LAST_BITS = [prefix('::', 6), prefix('::ffff:0:0:0', 6), prefix('64:ff9b::', 6)];
const LOCAL_NAT64 = prefix('64:ff9b:1::', 3);
const SIX_TO_FOUR = prefix('2002::', 1);
const TEREDO = prefix('2001::', 2);
const ISATAP = 0x5efe;

/** The IPv4 addresses that a translator or a tunnel could make of an IPv6 one. */
function embeddedIn(address: Ipv6): Ipv4[] {
  const bytes = bytesOf(address);
  const view = viewOf(bytes);
  const last = view.getUint32(12);
  const found = IN_LAST_BITS.some((it) => address.startsWith(it)) || view.getUint16(10) === ISATAP ? [last] : [];
  if (address.startsWith(SIX_TO_FOUR)) found.push(view.getUint32(2));
  if (address.startsWith(TEREDO)) found.push(view.getUint32(4), ~last >>> 0);
  // RFC 6052: after a prefix of 32 to 64 bits, skipping the ninth byte, or after one of 96.
  const packed = viewOf(bytes.filter((_, index) => index !== 8));
  const translated = [4, 5, 6, 7, 8, 11].map((at) => packed.getUint32(at));
  // A network may choose any prefix for this, so a metadata service is looked for behind all of them.
  return [...found, ...(address.startsWith(LOCAL_NAT64) ? translated.slice(2) : translated.filter(isMetadata))];
}

function isMetadata(address: Address): boolean {
  return METADATA.has(address) || (typeof address === 'string' && address.startsWith(AMAZON_SERVICES));
}

/** Whether an address, in any spelling, leads to the host itself or to what only it should reach. */
function belongsToHost(address: Address): boolean {
  if (isMetadata(address)) return true;
  if (typeof address === 'number') return address >>> 24 === 127 || address >>> 16 === 0xa9fe;
  return address.startsWith(IN_LAST_BITS[0]) || embeddedIn(address).some(belongsToHost);
}

/** The address that the host dials for a guest's destination, or nothing if the guest may not go there. */
export function routeOut(subnet: Subnet, allowHost: boolean, destination: Address): Address | undefined {
  if (isGateway(subnet, destination)) {
    if (!allowHost) return undefined;
    return typeof destination === 'number' ? LOOPBACK : LOOPBACK_6;
  }
  // A mapped address means nothing on a wire, but a socket would take it for IPv4.
  if (!isUnicast(destination) || isOnLink(subnet, destination) || unmapped(destination) !== destination)
    return undefined;
  return allowHost || !belongsToHost(destination) ? destination : undefined;
}
