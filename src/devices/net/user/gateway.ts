import { viewOf } from '../../../bytes.ts';
import type { FrameLink } from '../frame-link.ts';
import { ETHERNET_HEADER } from '../net-device.ts';
import { isGuestAddress, parseSubnet, type Subnet } from './addresses.ts';
import { receiveArp } from './arp.ts';
import { Deadline } from './deadline.ts';
import { Fragments } from './fragments.ts';
import type { HostNetwork, Listener } from './host-network.ts';
import { ICMP, ICMP_HEADER } from './icmp.ts';
import { familyOf } from './ip.ts';
import { ADVERTISE_EVERY_MS, advertiseRouter, receiveDiscovery } from './ndp.ts';
import { Neighbour } from './neighbour.ts';
import {
  type DroppedFrames,
  ETHER_TYPE,
  hasValidChecksum,
  type Packet,
  PROTOCOL,
  parseIpv4Packet,
  parseIpv6Packet,
} from './packet.ts';
import type { PublishedPort } from './published.ts';
import { Services } from './services.ts';
import { TcpFlows } from './tcp/flows.ts';
import { DatagramFlows } from './udp/flows.ts';
import { Wire } from './wire.ts';

export interface GatewayOptions {
  /** The gateway takes its first address and offers the guest its second. The default is 10.0.0.0/24,fd00::/64. */
  readonly subnet?: Subnet;
  /** 576 to 65535. */
  readonly mtu: number;
  /** Lets the guest reach the host's loopback, at the gateway's address, and link-local and metadata addresses. */
  readonly allowHost?: boolean;
  readonly publish?: readonly PublishedPort[];
  /** Hears of the first try to reach the host, of a lack of sockets, and at the end of frames that should not have been dropped. */
  readonly onNotice?: (notice: string) => void;
}

export interface Gateway {
  /** What `publish` asked for, in order, with the real addresses and ports. */
  readonly published: readonly PublishedPort[];
  readonly dropped: Readonly<DroppedFrames>;
  /** Adds one more. */
  publish(wanted: PublishedPort): Promise<void>;
  /** Gives what the guest already sent a few seconds to reach its peers, and releases everything. */
  close(): Promise<void>;
}

/** Plays the rest of the network for the guest on a link, with the host's ordinary sockets. */
export async function startGateway(link: FrameLink, options: GatewayOptions, host: HostNetwork): Promise<Gateway> {
  const { subnet = parseSubnet(), mtu, publish = [], onNotice } = options;
  const gateway = new UserGateway(link, new Wire(link, subnet, mtu, host, onNotice), host, options);
  try {
    for (const publication of publish) await gateway.publish(publication);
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
  readonly #udp: DatagramFlows;
  readonly #advertisement: Deadline;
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
    this.#services = new Services(wire, host, allowHost);
    this.#tcp = new TcpFlows(wire, this.#neighbour, this.#services);
    this.#udp = new DatagramFlows(wire, host, this.#neighbour, this.#services);
    this.#advertisement = new Deadline(host.timers, () => this.#advertise());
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
    this.#advertisement.stop();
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
    if (type === ETHER_TYPE.ipv4) this.#receivePacket(parseIpv4Packet(frame, view));
    else if (type === ETHER_TYPE.arp) this.#receiveArp(frame, view);
    else if (type !== ETHER_TYPE.ipv6 || !this.#wire.carriesIpv6) this.dropped.unsupported++;
    else {
      this.#receivePacket(parseIpv6Packet(frame, view));
      if (!this.#advertisement.isSet) this.#advertisement.set(ADVERTISE_EVERY_MS);
    }
  }

  #advertise(): void {
    if (!this.#wire.isFull) advertiseRouter(this.#wire);
    this.#advertisement.set(ADVERTISE_EVERY_MS);
  }

  #receiveArp(frame: Uint8Array, view: DataView): void {
    const sender = receiveArp(this.#wire, frame, view);
    if (sender === undefined) this.dropped.malformed++;
    else {
      this.#wire.replyTo(view);
      this.#neighbour.heard(sender);
    }
  }

  #receivePacket(packet: Packet | undefined): void {
    if (!packet) {
      this.dropped.malformed++;
      return;
    }
    this.#wire.replyTo(packet.view);
    this.#neighbour.heard(packet.source);
    const whole = packet.fragment ? this.#fragments.add(packet, packet.fragment) : packet;
    if (!whole) return;
    // UDP and ICMP check the source themselves, since a guest that looks for an address has none yet.
    if (whole.protocol === PROTOCOL.tcp && isGuestAddress(this.#wire.subnet, whole.source)) this.#tcp.receive(whole);
    else if (whole.protocol === PROTOCOL.udp) this.#udp.receiveUdp(whole);
    else if (whole.protocol === ICMP[familyOf(whole.source)].protocol) this.#receiveIcmp(whole);
    else this.dropped.unsupported++;
  }

  #receiveIcmp(packet: Packet): void {
    const { echoRequest, unreachable } = ICMP[familyOf(packet.source)];
    const type = packet.bytes[packet.start];
    if (packet.end - packet.start < ICMP_HEADER || !hasValidChecksum(packet)) this.dropped.malformed++;
    else if (type === echoRequest) this.#udp.receiveEcho(packet);
    else if (type === unreachable) this.#udp.receiveUnreachable(packet);
    else if (packet.protocol === PROTOCOL.icmp) this.dropped.unsupported++;
    else {
      const claim = receiveDiscovery(this.#wire, packet);
      if (claim?.taken) this.#neighbour.heard(claim.address);
      else if (claim) this.#neighbour.heardTrial(claim.address);
    }
  }
}
