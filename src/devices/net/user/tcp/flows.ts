import { type Ends, gatewayFor, keyOf, PortCycle } from '../addresses.ts';
import type { Stream } from '../host-network.ts';
import type { Family } from '../ip.ts';
import type { Neighbour } from '../neighbour.ts';
import type { Packet } from '../packet.ts';
import type { Services } from '../services.ts';
import type { Wire } from '../wire.ts';
import { Entrance } from './entrance.ts';
import { Flow, type FlowTable } from './flow.ts';
import { Handshake } from './handshake.ts';
import { Peer } from './peer.ts';
import { ACK, FIN, parseSegment, refuse, type Segment, SYN, sendOnce, sequenceAfter } from './segment.ts';

export const MAX_FLOWS = 4096;
/** The flows share this much buffer in each direction, within the two bounds for one flow. */
const SHARED_BUFFER = 32 * 1024 * 1024;
const MIN_BUFFER = 64 * 1024;
const MAX_BUFFER = 1024 * 1024;
const LINGER_MS = 3000;

const portsOf = ({ guestPort, remotePort }: Ends): number => (guestPort << 16) | remotePort;

/** All the TCP conversations of one guest. */
export class TcpFlows implements FlowTable {
  readonly wire: Wire;
  readonly #neighbour: Neighbour;
  readonly #services: Services;
  readonly #flows = new Map<string, Flow>();
  readonly #byPorts = new Map<number, Flow>();
  /** Every stream of the host, also those that wait for the guest to boot or outlive their flow. */
  readonly #peers = new Set<Peer>();
  /** Stands in for TIME-WAIT: flows whose last FIN the guest may repeat. */
  readonly #finished = new Set<string>();
  readonly #touched = new Set<Flow>();
  readonly #blocked = new Set<Flow>();
  readonly #entrances: Entrance[] = [];
  readonly #ports: PortCycle;
  #onLastClose: (() => void) | undefined;

  constructor(wire: Wire, neighbour: Neighbour, services: Services) {
    this.wire = wire;
    this.#neighbour = neighbour;
    this.#ports = new PortCycle(wire.random());
    this.#services = services;
  }

  receive(packet: Packet): void {
    const segment = parseSegment(packet);
    if (!segment) {
      this.wire.dropped.malformed++;
      return;
    }
    const flow = this.#find(segment);
    const isSyn = (segment.flags & (SYN | ACK)) === SYN;
    if (isSyn && (!flow || (flow.phase instanceof Handshake && flow.phase.isReplacedBy(segment)))) {
      flow?.abandon();
      this.#dial(segment);
    } else if (flow) {
      this.#touched.add(flow);
      flow.phase.receive(segment);
    } else if (!this.#finished.has(keyOf(segment))) refuse(this.wire, segment);
    else if (segment.flags & FIN) sendOnce(this.wire, segment, ACK, segment.acknowledgment, sequenceAfter(segment));
  }

  /** Responds to a whole burst of segments at once. */
  flush(): void {
    for (const flow of this.#touched) flow.phase.flush();
    this.#touched.clear();
  }

  /** Gives the flows that found the link full a turn each. One that fills it again goes to the back. */
  resume(): void {
    for (const flow of this.#blocked) {
      if (this.wire.isFull) return;
      this.#blocked.delete(flow);
      flow.phase.flush();
    }
  }

  /** Leads the clients of a published server to a port of the guest. */
  publish(guestPort: number): (client: Stream, family: Family) => void {
    const entrance = new Entrance(this.wire.timers, this.#neighbour, (peer, guest, knock) => {
      const remote = gatewayFor(this.wire.subnet, guest);
      const endsAt = (remotePort: number): Ends => ({ guest, guestPort, remote, remotePort });
      const ends = endsAt(this.#ports.next((port) => this.#flows.has(keyOf(endsAt(port)))));
      this.#add(new Flow(this, ends, peer, { knock }));
    });
    this.#entrances.push(entrance);
    return (client, family) => {
      if (this.#isFull() || !this.#services.hasRoomForTcp()) client.abort();
      else entrance.admit(this.#track(client), family);
    };
  }

  async close(): Promise<void> {
    for (const flow of this.#flows.values()) flow.abandon();
    for (const entrance of this.#entrances) entrance.close();
    if (this.#peers.size === 0) return;
    const cancel = this.wire.timers.after(LINGER_MS, () => {
      for (const { stream } of this.#peers) stream.abort();
    });
    await new Promise<void>((resolve) => {
      this.#onLastClose = resolve;
    });
    cancel();
  }

  bufferLimit(): number {
    return Math.max(Math.min((SHARED_BUFFER / this.#peers.size) | 0, MAX_BUFFER), MIN_BUFFER);
  }

  waitForRoom(flow: Flow): void {
    this.#blocked.add(flow);
  }

  remove(flow: Flow, finished: boolean): void {
    const key = keyOf(flow.ends);
    this.#flows.delete(key);
    this.#blocked.delete(flow);
    this.#byPorts.delete(portsOf(flow.ends));
    if (finished) this.#finished.add(key);
    if (this.#finished.size > MAX_FLOWS) {
      const [oldest] = this.#finished;
      this.#finished.delete(oldest);
    }
  }

  /** Making a key takes longer than the rest of a short segment, so the ports serve as a guess first. */
  #find(segment: Segment): Flow | undefined {
    const guess = this.#byPorts.get(portsOf(segment));
    if (guess?.ends.remote === segment.remote && guess.ends.guest === segment.guest) return guess;
    return this.#flows.get(keyOf(segment));
  }

  #isFull(): boolean {
    // A flow can outlive its stream too, while the guest is slow to take the last data.
    const full = Math.max(this.#peers.size, this.#flows.size) >= MAX_FLOWS;
    if (full) this.wire.dropped.overflow++;
    return full;
  }

  #dial(syn: Segment): void {
    const { guest, guestPort, remote, remotePort } = syn;
    const stream = this.#isFull() ? undefined : this.#services.connectTcp(syn);
    if (stream) this.#add(new Flow(this, { guest, guestPort, remote, remotePort }, this.#track(stream), { syn }));
    else refuse(this.wire, syn);
  }

  #track(stream: Stream): Peer {
    const peer = new Peer(stream);
    this.#peers.add(peer);
    stream.onClose = () => {
      this.#peers.delete(peer);
      if (this.#peers.size === 0) this.#onLastClose?.();
    };
    return peer;
  }

  #add(flow: Flow): void {
    const key = keyOf(flow.ends);
    this.#flows.set(key, flow);
    this.#byPorts.set(portsOf(flow.ends), flow);
    this.#finished.delete(key);
  }
}
