import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import type { DatagramEvents, DatagramSocket, Endpoint } from '../../../src/devices/net/user/host-network.ts';
import type { Family } from '../../../src/devices/net/user/ip.ts';
import { openSockets } from './descriptors.ts';
import { failureOf } from './failure.ts';

/** How many datagrams may wait on one socket. */
const MAX_UNSENT = 256;

/** One of Node's UDP sockets, which every host has. It does not hear of closed ports. */
export class NodeDatagrams implements DatagramSocket {
  readonly #socket: Socket;
  readonly #events: DatagramEvents;
  #unsent = 0;
  #latest: [Endpoint, Uint8Array] | undefined;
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

  /** Resolves to the port. A socket that cannot be bound is closed. */
  async bind(at: Endpoint): Promise<number> {
    try {
      await once(this.#socket.bind({ ...at, exclusive: true }), 'listening');
    } catch (error) {
      this.close();
      throw error;
    }
    return this.#socket.address().port;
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
    this.#socket.send(data, to.port, to.address, (error) => {
      this.#unsent--;
      if (error && !this.#closed) this.#events.onFailure(failureOf(error), to, data);
    });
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
}
