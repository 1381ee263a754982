import { constants } from 'node:os';
import type { node } from 'koffi';
import type { DatagramEvents, DatagramSocket, Endpoint } from '../../../src/devices/net/user/host-network.ts';
import type { Family } from '../../../src/devices/net/user/ip.ts';
import { SystemCallError } from '../linux.ts';
import { openSockets } from './descriptors.ts';
import { failureOf } from './failure.ts';
import { DOMAIN, LEVEL, Message, PACKET_INFO, RECEIVE_ERRORS } from './linux-message.ts';
import type { SocketCalls } from './socket-calls.ts';

const { EAGAIN, EMSGSIZE, ENOBUFS } = constants.errno;
const DGRAM_NONBLOCK_CLOEXEC = 0x8_0802;
const ECHO_PROTOCOL = { 4: 1, 6: 58 } as const;
const WANT_PACKET_INFO = { 4: PACKET_INFO[4], 6: 49 } as const;
const IPV6_ONLY = 26;
const ERROR_QUEUE = 0x2000;
const MAX_BURST = 64;

let sharedMessage: Message | undefined;

export interface LinuxEvents extends Pick<DatagramEvents, 'onFailure'> {
  /** `local` is the address that it was sent to, on a socket that was bound. */
  onData(data: Uint8Array, from: Endpoint, local?: string): void;
}

/**
 * A datagram socket with what Node's lack: it hears of ICMP errors without being connected, knows which address was
 * asked, and can ping. The constructor and `bind` throw a SystemCallError.
 */
export class LinuxDatagrams implements DatagramSocket {
  readonly #calls: SocketCalls;
  readonly #message: Message;
  readonly #family: Family;
  readonly #events: LinuxEvents;
  readonly #fd: number;
  readonly #watch: node.PollHandle;
  #turn: NodeJS.Immediate | undefined;
  #closed = false;

  constructor(calls: SocketCalls, kind: 'udp' | 'echo', family: Family, events: LinuxEvents) {
    sharedMessage ??= new Message(calls);
    this.#calls = calls;
    this.#message = sharedMessage;
    this.#family = family;
    this.#events = events;
    this.#fd = calls.socket(DOMAIN[family], DGRAM_NONBLOCK_CLOEXEC, kind === 'echo' ? ECHO_PROTOCOL[family] : 0);
    if (this.#fd < 0) throw new SystemCallError('socket', calls.koffi.errno());
    openSockets.udp++;
    this.#set(family, RECEIVE_ERRORS[family], 1);
    this.#watch = calls.koffi.node.poll(this.#fd, this.#wake);
  }

  /** Returns the port. */
  bind(at: Endpoint): number {
    const family = this.#family;
    // A server has no use for errors, and one would fail its next answer to another client.
    this.#set(family, RECEIVE_ERRORS[family], 0);
    this.#set(4, WANT_PACKET_INFO[4], 1);
    if (family === 6) {
      this.#set(6, WANT_PACKET_INFO[6], 1);
      this.#set(6, IPV6_ONLY, 0);
    }
    const port = this.#message.bind(this.#fd, family, at);
    if (port !== undefined) return port;
    const error = new SystemCallError('bind', this.#calls.koffi.errno());
    this.close();
    throw error;
  }

  send(data: Uint8Array, to: Endpoint, from?: string): boolean {
    const attempt = (): boolean => this.#message.send(this.#fd, this.#family, data, to, from);
    // The first failure may be the news of an earlier datagram, which the error queue has too.
    if (this.#closed || attempt() || attempt()) return true;
    const errno = this.#calls.koffi.errno();
    if (errno === EAGAIN || errno === ENOBUFS || errno === EMSGSIZE) return false;
    process.nextTick(() => this.#report(errno, to, data));
    return true;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    clearImmediate(this.#turn);
    this.#watch.close();
    this.#calls.close(this.#fd);
    openSockets.udp--;
  }

  #set(family: Family, option: number, value: number): void {
    this.#calls.setsockopt(this.#fd, LEVEL[family], option, Int32Array.of(value), 4);
  }

  #report(errno: number, to: Endpoint, sent: Uint8Array): void {
    // The host has noted the path's MTU, and fragments the next datagram.
    if (!this.#closed && errno !== EMSGSIZE)
      this.#events.onFailure(failureOf(new SystemCallError('send', errno)), to, sent);
  }

  /** koffi calls this outside Node's own callbacks, where neither ticks run nor exceptions are caught. */
  readonly #wake = (status: unknown): void => {
    this.#turn ??= setImmediate(() => {
      this.#turn = undefined;
      if (status !== 0) this.#takeErrors();
      this.#takeData();
    });
  };

  #takeErrors(): void {
    // libuv stops watching a socket that has an error.
    this.#watch.start(this.#wake);
    for (let count = 0; count < MAX_BURST && !this.#closed; count++) {
      const error = this.#message.receive(this.#fd, ERROR_QUEUE);
      if (!error) return;
      if (error.errno !== undefined) this.#report(error.errno, error.peer, error.data);
    }
  }

  #takeData(): void {
    for (let count = 0; count < MAX_BURST && !this.#closed; count++) {
      const datagram = this.#message.receive(this.#fd, 0);
      if (!datagram) return;
      this.#events.onData(datagram.data, datagram.peer, datagram.local);
    }
  }
}
