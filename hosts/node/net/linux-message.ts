import type { Endpoint } from '../../../src/devices/net/user/host-network.ts';
import {
  type Address,
  type Family,
  formatAddress,
  mapped,
  parseAddress,
  readIpv6,
  unmapped,
  writeAddress,
} from '../../../src/devices/net/user/ip.ts';
import type { SocketCalls } from './socket-calls.ts';

export const DOMAIN = { 4: 2, 6: 10 } as const;
export const LEVEL = { 4: 0, 6: 41 } as const;
export const PACKET_INFO = { 4: 8, 6: 50 } as const;
export const RECEIVE_ERRORS = { 4: 11, 6: 25 } as const;

// A `struct msghdr` at 0, and what it points at.
const HEADER = { name: 0, nameLength: 8, vector: 16, vectors: 24, control: 32, controlLength: 40 };
const VECTOR = 64;
const NAME = 96;
const NAME_SIZE = 28;
const CONTROL = 128;
const CONTROL_HEADER = 16;
const DATA = 512;
const DATA_SIZE = 0x1_0000;

export interface Received {
  readonly data: Uint8Array;
  readonly peer: Endpoint;
  /** The host's address that it was sent to, if the socket asks for that. */
  readonly local?: string;
  /** From the error queue: why `data` did not reach `peer`. */
  readonly errno?: number;
}

/** The native memory through which a thread's datagrams pass, one at a time. */
export class Message {
  readonly #calls: SocketCalls;
  readonly #address: number;
  readonly #view: DataView;
  readonly #bytes: Uint8Array;

  constructor(calls: SocketCalls) {
    this.#calls = calls;
    this.#address = Number(calls.calloc(1, DATA + DATA_SIZE));
    const buffer = calls.koffi.view(BigInt(this.#address), DATA + DATA_SIZE);
    this.#view = new DataView(buffer);
    this.#bytes = new Uint8Array(buffer);
    const pointers = { [HEADER.name]: NAME, [HEADER.vector]: VECTOR, [HEADER.control]: CONTROL, [VECTOR]: DATA };
    for (const [at, target] of Object.entries(pointers))
      this.#view.setBigUint64(Number(at), BigInt(this.#address + target), true);
    this.#view.setUint32(HEADER.vectors, 1, true);
  }

  /** Returns the port that the socket got, or nothing on failure. */
  bind(fd: number, family: Family, at: Endpoint): number | undefined {
    this.#writeName(family, at);
    if (this.#calls.bind(fd, this.#address + NAME, NAME_SIZE) !== 0) return undefined;
    this.#calls.getsockname(fd, this.#address + NAME, Uint32Array.of(NAME_SIZE));
    return this.#readName().port;
  }

  send(fd: number, family: Family, data: Uint8Array, to: Endpoint, from?: string): boolean {
    this.#writeName(family, to);
    this.#bytes.set(data, DATA);
    const source = from === undefined ? undefined : parseAddress(from);
    this.#setLengths(data.length, source === undefined ? 0 : this.#writeSource(source));
    return this.#calls.sendmsg(fd, this.#address, 0) >= 0;
  }

  receive(fd: number, flags: number): Received | undefined {
    const view = this.#view;
    this.#setLengths(DATA_SIZE, DATA - CONTROL);
    const length = this.#calls.recvmsg(fd, this.#address, flags);
    if (length < 0) return undefined;
    let [local, errno]: [Address | undefined, number | undefined] = [undefined, undefined];
    const end = CONTROL + view.getUint32(HEADER.controlLength, true);
    for (let at = CONTROL; at < end; at += (view.getUint32(at, true) + 7) & ~7) {
      const family = view.getInt32(at + 8, true) === LEVEL[4] ? 4 : 6;
      const [type, body] = [view.getInt32(at + 12, true), at + CONTROL_HEADER];
      if (type === RECEIVE_ERRORS[family]) errno = view.getInt32(body, true);
      // IPv4's tells which address should answer a broadcast, so it counts before IPv6's. No group can answer.
      else if (type === PACKET_INFO[4] && family === 4) local = view.getUint32(body + 4);
      else if (type === PACKET_INFO[6] && this.#bytes[body] !== 0xff) local ??= unmapped(readIpv6(view, body));
    }
    const data = this.#bytes.slice(DATA, DATA + length);
    return { data, peer: this.#readName(), local: local === undefined ? undefined : formatAddress(local), errno };
  }

  #setLengths(data: number, control: number): void {
    this.#view.setUint32(HEADER.nameLength, NAME_SIZE, true);
    this.#view.setUint32(VECTOR + 8, data, true);
    this.#view.setUint32(HEADER.controlLength, control, true);
  }

  #writeName(family: Family, { address, port }: Endpoint): void {
    const view = this.#view;
    const [parsed, zone] = [parseAddress(address) ?? 0, address.split('%')[1]];
    this.#bytes.fill(0, NAME, NAME + NAME_SIZE);
    view.setUint16(NAME, DOMAIN[family], true);
    view.setUint16(NAME + 2, port);
    if (family === 4) writeAddress(view, NAME + 4, parsed);
    else writeAddress(view, NAME + 8, mapped(parsed));
    if (zone) view.setUint32(NAME + 24, Number(zone) || this.#calls.interfaceIndex(zone), true);
  }

  #readName(): Endpoint {
    const view = this.#view;
    const port = view.getUint16(NAME + 2);
    if (view.getUint16(NAME, true) === DOMAIN[4]) return { address: formatAddress(view.getUint32(NAME + 4)), port };
    const zone = view.getUint32(NAME + 24, true);
    return { address: formatAddress(unmapped(readIpv6(view, NAME + 8))) + (zone ? `%${zone}` : ''), port };
  }

  /** Returns the length of the control message. */
  #writeSource(source: Address): number {
    const [family, size, offset] = typeof source === 'number' ? ([4, 12, 4] as const) : ([6, 20, 0] as const);
    this.#bytes.fill(0, CONTROL, CONTROL + CONTROL_HEADER + size);
    this.#view.setUint32(CONTROL, CONTROL_HEADER + size, true);
    this.#view.setInt32(CONTROL + 8, LEVEL[family], true);
    this.#view.setInt32(CONTROL + 12, PACKET_INFO[family], true);
    writeAddress(this.#view, CONTROL + CONTROL_HEADER + offset, source);
    return CONTROL_HEADER + size;
  }
}
