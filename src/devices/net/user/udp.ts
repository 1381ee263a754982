import { type Address, type Ends, isGuestAddress, isUnicast, keyOf, PortCycle } from './addresses.ts';
import { parseDatagram, sendDatagram } from './datagram.ts';
import { Deadline } from './deadline.ts';
import type { Channel, Client } from './host-network.ts';
import { quote, sendUnreachable, UNREACHABLE } from './icmp.ts';
import type { Neighbour } from './neighbour.ts';
import type { Packet } from './packet.ts';
import type { Services } from './services.ts';
import type { Wire } from './wire.ts';

const MAX_FLOWS = 1024;
const IDLE_MS = 120_000;
const MAX_HELD_DURING_BOOT = 64;

interface Flow {
  readonly key: string;
  readonly ends: Ends;
  readonly channel: Channel;
  readonly idle: Deadline;
}

/** Carries datagrams between the guest and the host's sockets. */
export class UdpFlows {
  readonly #wire: Wire;
  readonly #neighbour: Neighbour;
  readonly #services: Services;
  /** The least recently used comes first. */
  readonly #flows = new Map<string, Flow>();
  readonly #ports = new PortCycle();
  #held = 0;

  constructor(wire: Wire, neighbour: Neighbour, services: Services) {
    this.#wire = wire;
    this.#neighbour = neighbour;
    this.#services = services;
  }

  receive(packet: Packet): void {
    const { dropped, subnet } = this.#wire;
    const datagram = parseDatagram(packet);
    if (!datagram) {
      dropped.malformed++;
      return;
    }
    if (this.#services.serve(datagram)) return;
    const { data, ...ends } = datagram;
    if (!isGuestAddress(subnet, ends.guest) || !isUnicast(ends.remote) || ends.remote === subnet.broadcast) {
      dropped.unsupported++;
      return;
    }
    const flow = this.#flows.get(keyOf(ends)) ?? this.#dial(ends, quote(packet));
    if (!flow) return;
    this.#touch(flow);
    if (!flow.channel.send(data)) dropped.overflow++;
  }

  /** Leads the clients of a published socket to a port of the guest. */
  publish(guestPort: number): (data: Uint8Array, client: Client) => void {
    const clients = new Map<string, Flow>();
    const admit = (client: Client, guest: Address): Flow => {
      const endsAt = (remotePort: number): Ends => ({
        guest,
        guestPort,
        remote: this.#wire.subnet.gateway,
        remotePort,
      });
      const flow = this.#add(endsAt(this.#ports.next((port) => this.#flows.has(keyOf(endsAt(port))))), {
        send: (data) => client.send(data),
        close: () => clients.delete(client.key),
      });
      clients.set(client.key, flow);
      return flow;
    };
    return (data, client) => {
      if (this.#held >= MAX_HELD_DURING_BOOT) {
        this.#wire.dropped.overflow++;
        return;
      }
      this.#held++;
      this.#neighbour.whenUp((guest) => {
        this.#held--;
        this.#toGuest(clients.get(client.key) ?? admit(client, guest), data);
      });
    };
  }

  close(): void {
    for (const flow of this.#flows.values()) this.#remove(flow);
  }

  #dial(ends: Ends, quoted: Uint8Array): Flow | undefined {
    const refuse = (code: number): void => sendUnreachable(this.#wire, ends.guest, code, quoted);
    const channel = this.#services.connectUdp(ends, {
      onData: (data) => this.#toGuest(flow, data),
      onFailure: (failure) => {
        refuse(failure === 'refused' ? UNREACHABLE.port : UNREACHABLE.host);
        this.#remove(flow);
      },
    });
    if (!channel) {
      refuse(UNREACHABLE.port);
      return undefined;
    }
    const flow = this.#add(ends, channel);
    return flow;
  }

  #add(ends: Ends, channel: Channel): Flow {
    if (this.#flows.size >= MAX_FLOWS) {
      const [stalest] = this.#flows.values();
      this.#remove(stalest);
    }
    const flow: Flow = {
      key: keyOf(ends),
      ends,
      channel,
      idle: new Deadline(this.#wire.timers, () => this.#remove(flow)),
    };
    this.#flows.set(flow.key, flow);
    return flow;
  }

  #toGuest(flow: Flow, data: Uint8Array): void {
    if (this.#flows.get(flow.key) !== flow) return;
    this.#touch(flow);
    sendDatagram(this.#wire, flow.ends, data);
  }

  #touch(flow: Flow): void {
    this.#flows.delete(flow.key);
    this.#flows.set(flow.key, flow);
    flow.idle.set(IDLE_MS);
  }

  #remove(flow: Flow): void {
    if (this.#flows.get(flow.key) !== flow) return;
    this.#flows.delete(flow.key);
    flow.idle.stop();
    flow.channel.close();
  }
}
