import { TenderError } from '../../../errors.ts';
import type { FrameLink } from '../frame-link.ts';
import { isGuestAddress, parseSubnet } from './addresses.ts';
import { Fragments } from './fragments.ts';
import type { HostNetwork, Listener } from './host-network.ts';
import { receiveIcmp } from './icmp.ts';
import { Neighbour } from './neighbour.ts';
import {
  type DroppedFrames,
  ETHER_TYPE,
  ETHERNET_HEADER,
  MAX_PACKET,
  type Packet,
  PROTOCOL,
  parsePacket,
  viewOf,
} from './packet.ts';
import { checkPublication, type Publication, type PublishedPort } from './published.ts';
import { Services } from './services.ts';
import { TcpFlows } from './tcp/flows.ts';
import { UdpFlows } from './udp.ts';
import { Wire } from './wire.ts';

export interface GatewayOptions {
  /** The gateway takes its first address and offers the guest its second. The default is 10.0.0.0/24. */
  readonly subnet?: string;
  readonly mtu: number;
  /** Lets the guest reach the host's loopback, at the gateway's address, and link-local addresses. */
  readonly allowHost?: boolean;
  readonly publish?: readonly Publication[];
  /** Hears of the first try to reach the host, and at the end of frames that should not have been dropped. */
  readonly onNotice?: (notice: string) => void;
}

export interface Gateway {
  /** What `publish` asked for, in order, with the real addresses and ports. */
  readonly published: readonly PublishedPort[];
  readonly dropped: Readonly<DroppedFrames>;
  /** Gives what the guest already sent a few seconds to reach its peers, and releases everything. */
  close(): Promise<void>;
}

const MIN_MTU = 576;

/** Plays the rest of the network for the guest on a link, with the host's ordinary sockets. */
export async function startGateway(link: FrameLink, options: GatewayOptions, host: HostNetwork): Promise<Gateway> {
  const { subnet, mtu, publish = [] } = options;
  if (!Number.isInteger(mtu) || mtu < MIN_MTU || mtu > MAX_PACKET)
    throw new TenderError('BAD_OPTION', `@user cannot have an MTU of ${mtu}; give ${MIN_MTU} to ${MAX_PACKET}`);
  const publications = publish.map(checkPublication);
  const gateway = new UserGateway(link, new Wire(link, parseSubnet(subnet), mtu, host), host, options);
  try {
    for (const publication of publications) await gateway.publish(publication);
  } catch (error) {
    await gateway.close();
    throw error;
  }
  return gateway;
}

class UserGateway implements Gateway {
  readonly dropped: DroppedFrames;
  readonly published: PublishedPort[] = [];
  readonly #host: HostNetwork;
  readonly #link: FrameLink;
  readonly #wire: Wire;
  readonly #neighbour: Neighbour;
  readonly #fragments: Fragments;
  readonly #services: Services;
  readonly #tcp: TcpFlows;
  readonly #udp: UdpFlows;
  readonly #listeners: Listener[] = [];
  readonly #onNotice: GatewayOptions['onNotice'];
  #closing: Promise<void> | undefined;

  constructor(link: FrameLink, wire: Wire, host: HostNetwork, { allowHost = false, onNotice }: GatewayOptions) {
    this.#onNotice = onNotice;
    this.dropped = wire.dropped;
    this.#host = host;
    this.#link = link;
    this.#wire = wire;
    this.#neighbour = new Neighbour(wire);
    this.#fragments = new Fragments(host.timers, wire.dropped);
    this.#services = new Services(wire, host, allowHost, onNotice);
    this.#tcp = new TcpFlows(wire, this.#neighbour, this.#services);
    this.#udp = new UdpFlows(wire, this.#neighbour, this.#services);
    link.onFrame = (frame) => this.#receiveFrame(frame);
    link.onBurstEnd = () => this.#tcp.flush();
    link.onDrain = () => {
      wire.drain();
      this.#tcp.resume();
    };
  }

  async publish(wanted: PublishedPort): Promise<void> {
    const { address, port, guestPort, protocol } = wanted;
    const listener = await (protocol === 'tcp'
      ? this.#host.listenTcp({ address, port }, this.#tcp.publish(guestPort))
      : this.#host.listenUdp({ address, port }, this.#udp.publish(guestPort)));
    this.#listeners.push(listener);
    this.published.push({ ...wanted, port: listener.port });
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    this.#link.onFrame = this.#link.onBurstEnd = this.#link.onDrain = undefined;
    this.#wire.close();
    for (const listener of this.#listeners) listener.close();
    this.#neighbour.close();
    this.#services.close();
    this.#udp.close();
    await this.#tcp.close();
    const { malformed, overflow } = this.dropped;
    if (malformed + overflow > 0)
      this.#onNotice?.(`the gateway dropped frames: ${malformed} malformed, and ${overflow} beyond its limits`);
    // Sockets may take a turn to close.
    await new Promise<void>((resolve) => this.#host.timers.after(0, resolve));
  }

  #receiveFrame(frame: Uint8Array): void {
    if (frame.length < ETHERNET_HEADER) {
      this.dropped.malformed++;
      return;
    }
    const view = viewOf(frame);
    const type = view.getUint16(12);
    if (type === ETHER_TYPE.ipv4) this.#receiveIpv4(frame, view);
    else if (type === ETHER_TYPE.arp) this.#neighbour.receiveArp(frame, view);
    else this.dropped.unsupported++;
  }

  #receiveIpv4(frame: Uint8Array, view: DataView): void {
    const packet = parsePacket(frame, view);
    if (!packet) {
      this.dropped.malformed++;
      return;
    }
    this.#neighbour.heard(frame, packet.source);
    const whole = packet.moreFragments || packet.fragmentOffset > 0 ? this.#fragments.add(packet) : packet;
    if (whole) this.#dispatch(whole);
  }

  #dispatch(packet: Packet): void {
    // UDP checks the source itself, since a DHCP client has no address yet.
    if (packet.protocol === PROTOCOL.udp) this.#udp.receive(packet);
    else if (!isGuestAddress(this.#wire.subnet, packet.source)) this.dropped.unsupported++;
    else if (packet.protocol === PROTOCOL.tcp) this.#tcp.receive(packet);
    else if (packet.protocol === PROTOCOL.icmp) receiveIcmp(this.#wire, packet);
    else this.dropped.unsupported++;
  }
}
