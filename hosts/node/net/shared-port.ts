import type { DatagramEvents, DatagramSocket, Endpoint } from '../../../src/devices/net/user/host-network.ts';
import type { Family } from '../../../src/devices/net/user/ip.ts';
import { hasRoomFor } from './descriptors.ts';
import { failureOf } from './failure.ts';
import { MAX_UNSENT, NodeDatagrams } from './node-datagrams.ts';

const MOST_CONNECTED = 4;

/**
 * One port on several of Node's sockets. Only a connected socket hears that its peer's port is closed, so the first few
 * peers get one each. Another takes all the rest.
 */
export class SharedPort implements DatagramSocket {
  readonly #family: Family;
  readonly #events: DatagramEvents;
  readonly #sockets = new Set<NodeDatagrams>();
  readonly #byPeer = new Map<string, NodeDatagrams>();
  #rest: { readonly socket: NodeDatagrams; readonly at: Endpoint } | undefined;
  /** Sockets take some ticks to open, and datagrams must keep their order. */
  #lastSend: Promise<void> = Promise.resolve();
  #unsent = 0;
  #closed = false;

  constructor(family: Family, events: DatagramEvents) {
    this.#family = family;
    this.#events = {
      onData: (...heard) => this.#closed || events.onData(...heard),
      onFailure: (...heard) => this.#closed || events.onFailure(...heard),
    };
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    if (this.#closed || this.#unsent >= MAX_UNSENT) return false;
    this.#unsent++;
    this.#lastSend = this.#lastSend
      .then(async () => void (await this.#socketFor(to)).send(data, to))
      .catch((error) => this.#events.onFailure(failureOf(error), to, data))
      .finally(() => this.#unsent--);
    return true;
  }

  close(): void {
    this.#closed = true;
    void this.#lastSend.then(() => {
      for (const socket of this.#sockets) socket.close();
    });
  }

  async #bind(at: Endpoint): Promise<NodeDatagrams> {
    const socket = new NodeDatagrams(this.#family, this.#events, true);
    await socket.bind(at);
    this.#sockets.add(socket);
    return socket;
  }

  async #socketFor(to: Endpoint): Promise<NodeDatagrams> {
    if (!this.#rest) {
      const address = this.#family === 4 ? '0.0.0.0' : '::';
      // Linux could give a socket that shares a port which another already has.
      const trial = new NodeDatagrams(this.#family, this.#events);
      const at = { address, port: await trial.bind({ address, port: 0 }) };
      trial.close();
      this.#rest = { socket: await this.#bind(at), at };
    }
    const key = `${to.address} ${to.port}`;
    if (!this.#byPeer.has(key) && this.#byPeer.size < MOST_CONNECTED && hasRoomFor('udp')) {
      const socket = await this.#bind(this.#rest.at);
      await socket.connect(to).catch((error) => {
        this.#sockets.delete(socket);
        throw error;
      });
      this.#byPeer.set(key, socket);
    }
    return this.#byPeer.get(key) ?? this.#rest.socket;
  }
}
