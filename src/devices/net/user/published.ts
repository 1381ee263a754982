import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, isIP, isIPv6, type Server } from 'node:net';
import { reasonOf, systemCode, TenderError } from '../../../errors.ts';
import { printable } from '../../../text.ts';
import { LOOPBACK } from './addresses.ts';
import { TCP_SETTINGS } from './host-network.ts';

/** A port of the host that leads to a port of the guest. */
export interface Publication {
  /** Where to listen. The default is 127.0.0.1. */
  readonly address?: string;
  /** 0 picks a free port. */
  readonly port: number;
  readonly guestPort: number;
  /** The default is `tcp`. */
  readonly protocol?: 'tcp' | 'udp';
}

export type PublishedPort = Required<Publication>;

export interface Listener {
  readonly published: PublishedPort;
  readonly socket: Server | UdpSocket;
}

const ACCEPT_BACKLOG = 4096;
const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use; stop what listens there, or publish another port',
  EACCES: 'permission denied; publish a port above 1023',
  EADDRNOTAVAIL: 'this host has no such address; give one of its own, or 0.0.0.0 for all',
};

/** Fills in the defaults, and refuses what cannot be published. */
export function checkPublication({
  address = LOOPBACK,
  port,
  guestPort,
  protocol = 'tcp',
}: Publication): PublishedPort {
  const refuse = (what: string, value: unknown, advice: string): TenderError =>
    new TenderError('BAD_OPTION', `cannot publish with the ${what} '${printable(String(value))}'; give ${advice}`);
  const isPort = (value: number): boolean => Number.isInteger(value) && value >= 0 && value <= 0xffff;
  if (!isPort(port)) throw refuse('port', port, 'a number from 1 to 65535, or 0 for a free one');
  if (!isPort(guestPort) || guestPort === 0) throw refuse('guest port', guestPort, 'a number from 1 to 65535');
  if (protocol !== 'tcp' && protocol !== 'udp') throw refuse('protocol', protocol, 'tcp or udp');
  if (address !== 'localhost' && !isIP(address)) throw refuse('address', address, 'an IP address, or 0.0.0.0 for all');
  return { address: address === 'localhost' ? LOOPBACK : address, port, guestPort, protocol };
}

export async function listen(wanted: PublishedPort): Promise<Listener> {
  const { address, port, protocol } = wanted;
  const socket =
    protocol === 'udp'
      ? createSocket(isIPv6(address) ? 'udp6' : 'udp4').bind({ address, port, exclusive: true })
      : createServer({ ...TCP_SETTINGS, pauseOnConnect: true }).listen({
          host: address,
          port,
          backlog: ACCEPT_BACKLOG,
          exclusive: true,
        });
  try {
    await once(socket, 'listening');
  } catch (error) {
    socket.close();
    const place = `${isIPv6(address) ? `[${address}]` : address}:${port}/${protocol}`;
    const advice = ADVICE[systemCode(error) ?? ''] ?? `${reasonOf(error)}; publish another address or port`;
    throw new TenderError('DEVICE_UNAVAILABLE', `cannot publish ${place}: ${advice}`);
  }
  // A failure to accept or answer one client must not end the others.
  socket.on('error', () => {});
  return { socket, published: { ...wanted, port: (socket.address() as AddressInfo).port } };
}
