import { BROADCAST, type Ends, routeOut } from './addresses.ts';
import { type Datagram, sendDatagram } from './datagram.ts';
import { DHCP_PORT, receiveDhcp } from './dhcp.ts';
import { DnsService } from './dns/service.ts';
import { DnsStream } from './dns/stream.ts';
import type { Channel, ChannelEvents, HostNetwork, Stream } from './host-network.ts';
import { formatAddress } from './ip.ts';
import type { Wire } from './wire.ts';

const DNS_PORT = 53;

/** Decides who answers the guest: the gateway itself, a socket of the host, or nobody. */
export class Services {
  readonly #wire: Wire;
  readonly #host: HostNetwork;
  readonly #allowHost: boolean;
  readonly #dns: DnsService;
  /** Cleared by its one use. */
  #explainGuard: ((notice: string) => void) | undefined;

  constructor(wire: Wire, host: HostNetwork, allowHost: boolean, onNotice?: (notice: string) => void) {
    this.#explainGuard = onNotice;
    this.#wire = wire;
    this.#host = host;
    this.#allowHost = allowHost;
    this.#dns = new DnsService(host, wire.dropped);
  }

  /** Takes a datagram if it is for the gateway's own DHCP or DNS. */
  serve(datagram: Datagram): boolean {
    const { gateway, broadcast } = this.#wire.subnet;
    if (datagram.remotePort === DHCP_PORT && [gateway, broadcast, BROADCAST].includes(datagram.remote))
      receiveDhcp(this.#wire, datagram.data);
    else if (this.#isDns(datagram))
      this.#dns.answer(datagram.data, 'udp', (answer) => sendDatagram(this.#wire, datagram, answer));
    else return false;
    return true;
  }

  /** Nothing means that the guest may not go there. */
  connectTcp(ends: Ends): Stream | undefined {
    if (this.#isDns(ends)) return new DnsStream(this.#dns, this.#host.timers);
    const address = this.#route(ends);
    return address === undefined ? undefined : this.#host.connectTcp({ address, port: ends.remotePort });
  }

  connectUdp(ends: Ends, listener: ChannelEvents): Channel | undefined {
    const address = this.#route(ends);
    return address === undefined ? undefined : this.#host.connectUdp({ address, port: ends.remotePort }, listener);
  }

  close(): void {
    this.#dns.close();
  }

  #isDns({ remote, remotePort }: Ends): boolean {
    return remote === this.#wire.subnet.gateway && remotePort === DNS_PORT;
  }

  #route({ remote, remotePort }: Ends): string | undefined {
    const { subnet, dropped } = this.#wire;
    const address = routeOut(subnet, this.#allowHost, remote);
    if (address !== undefined) return address;
    dropped.blocked++;
    if (routeOut(subnet, true, remote) !== undefined) {
      this.#explainGuard?.(
        `the guest may not reach ${formatAddress(remote)}:${remotePort}; --net-allow-host would let it`,
      );
      this.#explainGuard = undefined;
    }
    return undefined;
  }
}
