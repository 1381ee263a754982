import { type Ends, gatewayFor, isGateway, PortCycle } from '../addresses.ts';
import { type Datagram, sendDatagram } from '../datagram.ts';
import type { Client, DatagramSocket, HostNetwork } from '../host-network.ts';
import type { Address } from '../ip.ts';
import type { Neighbour } from '../neighbour.ts';
import type { Wire } from '../wire.ts';
import { IdleTable } from './idle-table.ts';

const MAX_HELD_DURING_BOOT = 64;
const FAIR_SHARE = 16;
const MAX_KEPT = 2048;

/** A client of a published port. The guest sees it as one port of the gateway. */
interface Visitor {
  readonly client: Client;
  readonly guestPort: number;
  /** The guest's addresses that have not refused it, the one in use first. */
  addresses: Address[];
  /** Its latest datagram while that has no answer, cut to what a retry can carry. */
  unanswered: Uint8Array | 'too long' | undefined;
  close(): void;
}

/** Carries datagrams between the clients of published ports and the guest. */
export class UdpClients {
  readonly #wire: Wire;
  readonly #host: HostNetwork;
  readonly #neighbour: Neighbour;
  /** By the gateway's port. */
  readonly #visitors: IdleTable<number, Visitor>;
  /** For a guest that answers from another port, as TFTP does. The client sees another port of the host. */
  readonly #sideDoors: IdleTable<string, DatagramSocket>;
  readonly #ports: PortCycle;
  #held = 0;

  constructor(wire: Wire, host: HostNetwork, neighbour: Neighbour) {
    this.#wire = wire;
    this.#host = host;
    this.#neighbour = neighbour;
    this.#ports = new PortCycle(wire.random());
    this.#visitors = new IdleTable(wire.timers);
    this.#sideDoors = new IdleTable(wire.timers);
  }

  /** Leads the clients of a published socket to a port of the guest. */
  publish(guestPort: number): (data: Uint8Array, client: Client) => void {
    const ports = new Map<string, number>();
    const admit = (client: Client): number => {
      const port = this.#ports.next((it) => this.#visitors.has(it));
      const addresses = this.#neighbour.addresses(client.family);
      const close = (): void => void ports.delete(client.key);
      this.#visitors.add(port, { client, guestPort, addresses, unanswered: undefined, close });
      ports.set(client.key, port);
      return port;
    };
    return (data, client) => {
      if (this.#held >= MAX_HELD_DURING_BOOT) {
        this.#wire.dropped.overflow++;
        return;
      }
      this.#held++;
      this.#neighbour.whenUp(() => {
        this.#held--;
        this.#toGuest(ports.get(client.key) ?? admit(client), data);
      });
    };
  }

  /** Takes a datagram if it is for a client. `mayBeForHost` means that the gateway's other ports lead to the host's. */
  answer(datagram: Datagram, mayBeForHost: boolean): boolean {
    const visitor = isGateway(this.#wire.subnet, datagram.remote) && this.#visitors.use(datagram.remotePort);
    if (!visitor) return false;
    const { client } = visitor;
    if (datagram.guestPort === visitor.guestPort) {
      if (!client.send(datagram.data)) this.#wire.dropped.overflow++;
    } else {
      const key = `${client.key} ${datagram.remotePort} ${datagram.guestPort}`;
      if (mayBeForHost && !visitor.unanswered && !this.#sideDoors.has(key)) return false;
      const socket = this.#sideDoors.use(key) ?? this.#openSideDoor(key, client, datagram);
      if (!socket?.send(datagram.data, client.from)) this.#wire.dropped.overflow++;
    }
    visitor.unanswered = undefined;
    return true;
  }

  /** The guest does not listen at the address that this port of the gateway sent to. It may at its other one. */
  refused(port: number, guest: Address): void {
    const visitor = this.#visitors.use(port);
    if (visitor?.addresses[0] !== guest) return;
    const [, ...others] = visitor.addresses;
    visitor.addresses = others.length > 0 ? others : this.#neighbour.addresses(visitor.client.family);
    if (others.length > 0 && visitor.unanswered instanceof Uint8Array) this.#toGuest(port, visitor.unanswered);
  }

  close(): void {
    this.#visitors.close();
    this.#sideDoors.close();
  }

  #toGuest(remotePort: number, data: Uint8Array): void {
    const visitor = this.#visitors.use(remotePort);
    if (!visitor) return;
    const [guest] = visitor.addresses;
    const remote = gatewayFor(this.#wire.subnet, guest);
    visitor.unanswered = data.length <= MAX_KEPT ? data : 'too long';
    sendDatagram(this.#wire, { guest, guestPort: visitor.guestPort, remote, remotePort }, data);
  }

  #openSideDoor(
    key: string,
    client: Client,
    { guest, guestPort, remote, remotePort }: Ends,
  ): DatagramSocket | undefined {
    if (this.#sideDoors.size >= FAIR_SHARE && !this.#host.hasRoomFor('udp')) this.#sideDoors.closeStalest();
    const socket = client.openAnotherPort({
      onData: (data, { address }) => {
        if (address === client.from.address && this.#sideDoors.use(key) && this.#visitors.use(remotePort))
          sendDatagram(this.#wire, { guest, guestPort, remote, remotePort }, data);
      },
      onFailure: () => {},
    });
    if (typeof socket !== 'string') return this.#sideDoors.add(key, socket);
    if (socket === 'exhausted') this.#wire.noteExhaustion();
    return undefined;
  }
}
