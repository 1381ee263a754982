import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import type { DatagramEvents, DatagramSocket, Endpoint } from '../../../src/devices/net/user/host-network.ts';
import type { Family } from '../../../src/devices/net/user/ip.ts';
import { openSockets } from './descriptors.ts';
import { failureOf } from './failure.ts';

/** How many datagrams may wait on one socket. */
export const MAX_UNSENT = 256;

/** One of Node's UDP sockets, which every host has. It hears of a closed port only if it is connected. */
export class NodeDatagrams implements DatagramSocket {
  readonly #socket: Socket;
  readonly #events: DatagramEvents;
  #unsent = 0;
  #latest: [Endpoint, Uint8Array] | undefined;
  #isConnected = false;
  #closed = false;

  constructor(family: Family, events: DatagramEvents, reuseAddr = false) {
    openSockets.udp++;
    this.#events = events;
    this.#socket = createSocket({ type: `udp${family}`, reuseAddr }, (data, { address, port }) => {
      if (!this.#closed) events.onData(data, { address, port });
    });
    // A socket that could not be made has dropped all that waited for it.
    this.#socket.on('error', (error) => {
      this.#unsent = 0;
      if (this.#latest && !this.#closed) events.onFailure(failureOf(error), ...this.#latest);
    });
  }

  /** Resolves to the port. */
  async bind(at: Endpoint): Promise<number> {
    await this.#reach('listening', () => this.#socket.bind({ ...at, exclusive: true }));
    return this.#socket.address().port;
  }

  async connect({ address, port }: Endpoint): Promise<void> {
    await this.#reach('connect', () => this.#socket.connect(port, address));
    this.#isConnected = true;
  }

  /** Closes it, and waits until its port is free, which takes Deno a turn. */
  async release(): Promise<void> {
    const closed = once(this.#socket, 'close');
    this.close();
    await closed;
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    if (this.#closed || this.#unsent >= MAX_UNSENT) return false;
    this.#unsent++;
    this.#latest = [to, data];
    const onSent = (error: Error | null): void => {
      this.#unsent--;
      if (error && !this.#closed) this.#events.onFailure(failureOf(error), to, data);
    };
    if (this.#isConnected) this.#socket.send(data, onSent);
    else this.#socket.send(data, to.port, to.address, onSent);
    return true;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    openSockets.udp--;
    // Node sends a datagram some ticks after it is asked to, and drops it if the socket has closed by then.
    if (this.#unsent > 0) setImmediate(() => this.#socket.close());
    else this.#socket.close();
  }

  /** A socket that cannot get there is closed. */
  async #reach(state: 'listening' | 'connect', start: () => void): Promise<void> {
    try {
      start();
      await once(this.#socket, state);
    } catch (error) {
      this.close();
      throw error;
    }
  }
}
