import { concat, viewOf } from '../../../../bytes.ts';
import { type Ends, isGateway, isGuestAddress, isUnicast } from '../addresses.ts';
import { parseDatagram, refuseDatagram, sendDatagram } from '../datagram.ts';
import type { Client, HostNetwork } from '../host-network.ts';
import { ICMP, ICMP_HEADER, sendIcmp, sendUnreachable } from '../icmp.ts';
import { type Address, type Family, familyOf } from '../ip.ts';
import type { Neighbour } from '../neighbour.ts';
import { headerLength, type Packet, PROTOCOL } from '../packet.ts';
import type { Services } from '../services.ts';
import type { Wire } from '../wire.ts';
import { UdpClients } from './clients.ts';
import { type Carrier, Mappings } from './mappings.ts';

const ECHO_ID = 4;

function udpCarrier(wire: Wire, host: HostNetwork, family: Family): Carrier {
  return {
    name: 'udp',
    open: (events) => host.openUdp(family, events),
    deliver: (ends, data) => sendDatagram(wire, ends, data),
    refuse: (ends, failure) => refuseDatagram(wire, ends, failure),
  };
}

/** An echo's identifier serves as the guest's port. The host puts its own in its place. */
function echoCarrier(wire: Wire, host: HostNetwork, family: Family): Carrier {
  const { protocol, echoReply } = ICMP[family];
  const withGuestsId = (message: Uint8Array, { guestPort }: Ends): Uint8Array => {
    const copy = concat([message, new Uint8Array(Math.max(ICMP_HEADER - message.length, 0))]);
    viewOf(copy).setUint16(ECHO_ID, guestPort);
    return copy;
  };
  return {
    name: 'echo',
    open: (events) => host.openEcho(family, events),
    deliver: (ends, reply) =>
      sendIcmp(wire, ends.remote, ends.guest, [echoReply, 0], withGuestsId(reply, ends).subarray(ECHO_ID)),
    refuse(ends, failure, sent): void {
      const route = { protocol, source: ends.guest, destination: ends.remote };
      sendUnreachable(wire, route, withGuestsId(sent.subarray(0, ICMP_HEADER), ends), failure);
    },
  };
}

/** Carries the guest's UDP and pings. */
export class DatagramFlows {
  readonly #wire: Wire;
  readonly #host: HostNetwork;
  readonly #services: Services;
  readonly #mappings: Mappings;
  readonly #clients: UdpClients;

  constructor(wire: Wire, host: HostNetwork, neighbour: Neighbour, services: Services) {
    this.#wire = wire;
    this.#host = host;
    this.#services = services;
    this.#mappings = new Mappings(wire, host);
    this.#clients = new UdpClients(wire, host, neighbour);
  }

  publish(guestPort: number): (data: Uint8Array, client: Client) => void {
    return this.#clients.publish(guestPort);
  }

  receiveUdp(packet: Packet): void {
    const wire = this.#wire;
    const datagram = parseDatagram(packet);
    if (!datagram) wire.dropped.malformed++;
    else if (this.#services.serve(datagram)) return;
    else if (!this.#isBetweenHosts(packet)) wire.dropped.unsupported++;
    else if (!this.#clients.answer(datagram, this.#services.allowsHost)) {
      const target = this.#services.route(datagram);
      if (target === undefined) refuseDatagram(wire, datagram, 'refused');
      else this.#mappings.send(udpCarrier(wire, this.#host, familyOf(target)), datagram, target, datagram.data);
    }
  }

  /** The gateway answers for itself, and the host asks the others. */
  receiveEcho(packet: Packet): void {
    const wire = this.#wire;
    const { source: guest, destination: remote } = packet;
    const carrier = echoCarrier(wire, this.#host, familyOf(guest));
    const ends = { guest, guestPort: packet.view.getUint16(packet.start + ECHO_ID), remote, remotePort: 0 };
    const request = new Uint8Array(packet.bytes.subarray(packet.start, packet.end));
    if (!this.#isBetweenHosts(packet)) wire.dropped.unsupported++;
    else if (isGateway(wire.subnet, remote)) carrier.deliver(ends, request);
    else {
      const target = this.#services.route(ends);
      if (target === undefined) carrier.refuse(ends, 'forbidden', request);
      else this.#mappings.send(carrier, ends, target, request);
    }
  }

  receiveUnreachable({ source, view, start, end }: Packet): void {
    const quoted = start + ICMP_HEADER;
    const ports = quoted + headerLength(source);
    if (ports + 2 <= end && view.getUint8(quoted + (familyOf(source) === 4 ? 9 : 6)) === PROTOCOL.udp)
      this.#clients.refused(view.getUint16(ports), source);
  }

  close(): void {
    this.#mappings.close();
    this.#clients.close();
  }

  #isBetweenHosts({ source, destination }: { source: Address; destination: Address }): boolean {
    const { subnet } = this.#wire;
    return isGuestAddress(subnet, source) && isUnicast(destination) && destination !== subnet.broadcast;
  }
}
