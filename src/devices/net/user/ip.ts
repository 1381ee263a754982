/** An unsigned integer. */
export type Ipv4 = number;
/** Eight 16-bit characters, so that it compares and keys a map as cheaply as a number. */
export type Ipv6 = string;
export type Address = Ipv4 | Ipv6;
export type Family = 4 | 6;

const MAPPED_PREFIX = '\0\0\0\0\0\uffff';
const OCTET = /^(0|[1-9]\d{0,2})$/;
const GROUP = /^[0-9a-f]{1,4}$/i;

export function parseIpv4(text: string): Ipv4 | undefined {
  const parts = text.split('.');
  if (parts.length !== 4 || !parts.every((part) => OCTET.test(part) && Number(part) < 256)) return undefined;
  return parts.reduce((sum, part) => sum * 256 + Number(part), 0);
}

/** A zone, as in `fe80::1%eth0`, is left out. */
export function parseIpv6(text: string): Ipv6 | undefined {
  const hexadecimal = text.replace(/%[\w.:-]+$/, '').replace(/(?<=:)\d+\.[\d.]+$/, (dotted) => {
    const tail = parseIpv4(dotted);
    return tail === undefined ? dotted : `${(tail >>> 16).toString(16)}:${(tail & 0xffff).toString(16)}`;
  });
  const halves = hexadecimal.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const missing = 8 - halves.flat().length;
  if (halves.length > 2 || (halves.length === 2 ? missing < 1 : missing !== 0)) return undefined;
  const groups = [...halves[0], ...Array<string>(missing).fill('0'), ...(halves[1] ?? [])];
  if (!groups.every((group) => GROUP.test(group))) return undefined;
  return String.fromCharCode(...groups.map((group) => Number.parseInt(group, 16)));
}

export function parseAddress(text: string): Address | undefined {
  return parseIpv4(text) ?? parseIpv6(text);
}

/** IPv6 is written as RFC 5952 asks. */
export function formatAddress(address: Address): string {
  if (typeof address === 'number')
    return `${address >>> 24}.${(address >>> 16) & 255}.${(address >>> 8) & 255}.${address & 255}`;
  const full = `:${address
    .split('')
    .map((group) => group.charCodeAt(0).toString(16))
    .join(':')}:`;
  const [longestZeros] = (full.match(/(:0){2,}:/g) ?? []).sort((a, b) => b.length - a.length);
  return (longestZeros ? full.replace(longestZeros, '::') : full).replace(/^:(?!:)|(?<!:):$/g, '');
}

export function writeAddress(view: DataView, at: number, address: Address): void {
  if (typeof address === 'number') view.setUint32(at, address);
  else for (let group = 0; group < 8; group++) view.setUint16(at + 2 * group, address.charCodeAt(group));
}

export function bytesOf(address: Address): Uint8Array {
  const bytes = new Uint8Array(typeof address === 'number' ? 4 : 16);
  writeAddress(new DataView(bytes.buffer), 0, address);
  return bytes;
}

export function familyOf(address: Address): Family {
  return typeof address === 'number' ? 4 : 6;
}

export function readIpv6(view: DataView, at: number): Ipv6 {
  const group = (index: number): number => view.getUint16(at + 2 * index);
  return String.fromCharCode(group(0), group(1), group(2), group(3), group(4), group(5), group(6), group(7));
}

/** For the addresses that the source code names. */
export function ipv6(text: string): Ipv6 {
  // A literal in the source always parses.
  return parseIpv6(text) as Ipv6;
}

/** The IPv4 address that `::ffff:a.b.c.d` stands for. Any other address is itself. */
export function unmapped(address: Address): Address {
  if (typeof address === 'number' || !address.startsWith(MAPPED_PREFIX)) return address;
  return address.charCodeAt(6) * 0x1_0000 + address.charCodeAt(7);
}

export function mapped(address: Address): Ipv6 {
  return typeof address === 'number' ? MAPPED_PREFIX + String.fromCharCode(address >>> 16, address) : address;
}

export function formatEndpoint(address: string, port: number): string {
  return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
}
