import type { Ends } from '../addresses.ts';
import type { DatagramEvents, DatagramSocket, Endpoint, Failure, HostNetwork } from '../host-network.ts';
import { type Address, formatAddress, parseAddress } from '../ip.ts';
import type { Wire } from '../wire.ts';
import { IdleTable } from './idle-table.ts';

const MAX_PEERS = 4096;
/** A guest keeps this many sockets however many the others in its process hold. */
const FAIR_SHARE = 16;

/** A protocol that travels on datagram sockets. */
export interface Carrier {
  readonly name: string;
  open(events: DatagramEvents): DatagramSocket | Failure;
  deliver(ends: Ends, data: Uint8Array): void;
  /** `sent` is the start of the datagram that failed. */
  refuse(ends: Ends, failure: Failure, sent: Uint8Array): void;
}

interface Mapping {
  readonly socket: DatagramSocket;
  /** From each address that was sent to, to the guest's name for it. */
  readonly peers: Map<Address | undefined, Address>;
  close(): void;
}

/**
 * Gives each port of the guest one socket of the host, whatever it sends to, and lets in what comes from any port of an
 * address that it has sent to. In RFC 4787's words: endpoint-independent mapping and address-dependent filtering.
 */
export class Mappings {
  readonly #wire: Wire;
  readonly #host: HostNetwork;
  readonly #table: IdleTable<string, Mapping>;

  constructor(wire: Wire, host: HostNetwork) {
    this.#wire = wire;
    this.#host = host;
    this.#table = new IdleTable(wire.timers);
  }

  /** `target` is what the host dials for `ends.remote`. */
  send(carrier: Carrier, ends: Ends, target: Address, data: Uint8Array): void {
    const key = `${carrier.name} ${ends.guest} ${ends.guestPort}`;
    const mapping = this.#table.use(key) ?? this.#open(key, carrier, ends);
    if (typeof mapping === 'string') {
      if (mapping === 'exhausted') this.#wire.noteExhaustion();
      carrier.refuse(ends, mapping, data);
      return;
    }
    const { socket, peers } = mapping;
    peers.delete(target);
    peers.set(target, ends.remote);
    if (peers.size > MAX_PEERS) peers.delete(peers.keys().next().value);
    if (!socket.send(data, { address: formatAddress(target), port: ends.remotePort })) this.#wire.dropped.overflow++;
  }

  close(): void {
    this.#table.close();
  }

  #open(key: string, carrier: Carrier, { guest, guestPort }: Ends): Mapping | Failure {
    if (this.#table.size >= FAIR_SHARE && !this.#host.hasRoomFor('udp')) this.#table.closeStalest();
    const peers: Mapping['peers'] = new Map();
    const withEnds = ({ address, port }: Endpoint, action: (ends: Ends) => void): void => {
      const remote = peers.get(parseAddress(address));
      if (remote !== undefined && this.#table.use(key)) action({ guest, guestPort, remote, remotePort: port });
    };
    const socket = carrier.open({
      onData: (data, from) => withEnds(from, (ends) => carrier.deliver(ends, data)),
      onFailure: (failure, to, sent) => withEnds(to, (ends) => carrier.refuse(ends, failure, sent)),
    });
    return typeof socket === 'string' ? socket : this.#table.add(key, { socket, peers, close: () => socket.close() });
  }
}
