import { BROADCAST, type Ends, isGateway, isUnicast } from './addresses.ts';
import { type Datagram, sendDatagram } from './datagram.ts';
import { DHCP_PORT, receiveDhcp } from './dhcp.ts';
import { DnsService } from './dns/service.ts';
import { DnsStream } from './dns/stream.ts';
import { routeOut } from './guard.ts';
import type { HostNetwork, Stream } from './host-network.ts';
import { type Address, formatAddress, formatEndpoint } from './ip.ts';
import type { Wire } from './wire.ts';

const DNS_PORT = 53;

/** Decides who answers the guest: the gateway itself, a socket of the host, or nobody. */
export class Services {
  readonly allowsHost: boolean;
  readonly #wire: Wire;
  readonly #host: HostNetwork;
  readonly #dns: DnsService;

  constructor(wire: Wire, host: HostNetwork, allowHost: boolean) {
    this.#wire = wire;
    this.#host = host;
    this.allowsHost = allowHost;
    this.#dns = new DnsService(host, wire.dropped);
  }

  /** Takes a datagram if it is for the gateway's own DHCP or DNS. */
  serve(datagram: Datagram): boolean {
    const { gateway, broadcast } = this.#wire.subnet;
    if (datagram.remotePort === DHCP_PORT && [gateway, broadcast, BROADCAST].some((it) => it === datagram.remote))
      receiveDhcp(this.#wire, datagram.data);
    else if (this.#isDns(datagram) && isUnicast(datagram.guest))
      this.#dns.answer(datagram.data, 'udp', (answer) => sendDatagram(this.#wire, datagram, answer));
    else return false;
    return true;
  }

  /** Nothing means that the guest may not go there, or that the host has no socket to spare. */
  connectTcp(ends: Ends): Stream | undefined {
    if (this.#isDns(ends)) return new DnsStream(this.#dns, this.#host.timers);
    const target = this.route(ends);
    if (target === undefined || !this.hasRoomForTcp()) return undefined;
    return this.#host.connectTcp({ address: formatAddress(target), port: ends.remotePort });
  }

  hasRoomForTcp(): boolean {
    if (this.#host.hasRoomFor('tcp')) return true;
    this.#wire.noteExhaustion();
    return false;
  }

  /** The address that the host dials, or nothing if the guest may not go there. */
  route({ remote, remotePort }: Ends): Address | undefined {
    const { subnet, dropped } = this.#wire;
    const target = routeOut(subnet, this.allowsHost, remote);
    if (target !== undefined) return target;
    dropped.blocked++;
    if (routeOut(subnet, true, remote) !== undefined) {
      const place = remotePort === 0 ? formatAddress(remote) : formatEndpoint(formatAddress(remote), remotePort);
      this.#wire.noticeOnce('guard', `the guest may not reach ${place}; --net-allow-host would let it`);
    }
    return undefined;
  }

  close(): void {
    this.#dns.close();
  }

  #isDns({ remote, remotePort }: Ends): boolean {
    return remotePort === DNS_PORT && isGateway(this.#wire.subnet, remote);
  }
}
