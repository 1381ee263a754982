// Frames built and read without the gateway's own code.
export const [FIN, SYN, RST, PSH, ACK] = [1, 2, 4, 8, 16];
export const [ICMP, TCP, UDP, ICMP_6] = [1, 6, 17, 58];
export const GUEST = '10.0.0.2';
export const GATEWAY = '10.0.0.1';
const ETHERNET = [...Array(6).fill(255), 2, 0, 0, 0, 0, 2];

const octets = (address: string) => address.split('.').map(Number);
const word = (value: number) => [(value >> 8) & 255, value & 255];
const long = (value: number) => [...word(value >>> 16), ...word(value)];
const join = (...parts: (number[] | Uint8Array)[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));

export function plainChecksum(bytes: Uint8Array) {
  let sum = bytes.reduce((total, byte, index) => total + (index % 2 ? byte : byte * 256), 0);
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return 0xffff - sum;
}

export function ipFrame(protocol: number, to: string, payload: Uint8Array, { from = GUEST, fragment = 0 } = {}) {
  const addresses = [...octets(from), ...octets(to)];
  const header = join([0x45, 0], word(20 + payload.length), [0, 1], word(fragment), [64, protocol, 0, 0], addresses);
  header.writeUInt16BE(plainChecksum(header), 10);
  return join(ETHERNET, [8, 0], header, payload);
}

/** Fills in the checksum of a TCP, UDP or ICMP payload that is long enough to have one. */
export function checkedFrame(protocol: number, to: string, payload: Uint8Array, from = GUEST) {
  const bytes = Buffer.from(payload);
  const at = { [TCP]: 16, [UDP]: 6 }[protocol] ?? 2;
  const pseudo = protocol === ICMP ? [] : [...octets(from), ...octets(to), 0, protocol, ...word(bytes.length)];
  if (bytes.length >= at + 2) bytes.writeUInt16BE(plainChecksum(join(pseudo, bytes.fill(0, at, at + 2))), at);
  return ipFrame(protocol, to, bytes, { from });
}

/** The same over IPv6. Each address has one `::`. */
export function ipv6Frame(protocol: number, to: string, payload: Uint8Array, from: string) {
  const addresses = [from, to].flatMap((address) => {
    const halves = address.split('::').map((half) => half.match(/\w+/g) ?? []);
    const groups = [...halves[0], ...Array(8 - halves.flat().length).fill('0'), ...halves[1]];
    return groups.flatMap((group) => word(Number.parseInt(group, 16)));
  });
  const bytes = Buffer.from(payload);
  const at = { [TCP]: 16, [UDP]: 6 }[protocol] ?? 2;
  const pseudo = [...addresses, 0, protocol, ...word(bytes.length)];
  if (bytes.length >= at + 2) bytes.writeUInt16BE(plainChecksum(join(pseudo, bytes.fill(0, at, at + 2))), at);
  return join(ETHERNET, [0x86, 0xdd, 0x60, 0, 0, 0], word(bytes.length), [protocol, 255], addresses, bytes);
}

export function udpFrame(to: string, port: number, data: Uint8Array, fromPort = 5000) {
  return checkedFrame(UDP, to, join(word(fromPort), word(port), word(8 + data.length), [0, 0], data));
}

export function arpFrame(sender = GUEST, target = sender) {
  const formats = [8, 6, 0, 1, 8, 0, 6, 4, 0, 1];
  return join(ETHERNET, formats, ETHERNET.slice(6), octets(sender), Array(6).fill(0), octets(target));
}

export interface TcpFields {
  to: string;
  port: number;
  fromPort: number;
  flags: number;
  seq: number;
  ack?: number;
  window?: number;
  options?: number[];
  data?: Uint8Array | string;
}

export function tcpFrame(fields: TcpFields) {
  const { to, port, fromPort, flags, seq, ack = 0, window = 0xffff, options = [], data = '' } = fields;
  const header = [...word(fromPort), ...word(port), ...long(seq), ...long(ack), (20 + options.length) * 4, flags];
  return checkedFrame(TCP, to, join(header, word(window), [0, 0, 0, 0], options, Buffer.from(data)));
}

export function readTcp(frame: Buffer) {
  if (frame.readUInt16BE(12) !== 0x800 || frame[23] !== TCP) return undefined;
  const dataStart = 34 + (frame[46] >> 4) * 4;
  return {
    to: frame.subarray(30, 34).join('.'),
    fromPort: frame.readUInt16BE(34),
    port: frame.readUInt16BE(36),
    seq: frame.readUInt32BE(38),
    ack: frame.readUInt32BE(42),
    flags: frame[47],
    window: frame.readUInt16BE(48),
    options: frame.subarray(54, dataStart),
    data: frame.subarray(dataStart),
  };
}
