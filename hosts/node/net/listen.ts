import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import type { Client, Endpoint, Listener, Stream } from '../../../src/devices/net/user/host-network.ts';
import { reasonOf, systemCode, TenderError } from '../../../src/errors.ts';
import { SocketStream, TCP_SETTINGS } from './socket-stream.ts';
import { closeSoon, MAX_UNSENT, socketType } from './udp.ts';

const ACCEPT_BACKLOG = 4096;
const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use; stop what listens there, or publish another port',
  EACCES: 'permission denied; publish a port above 1023',
  EADDRNOTAVAIL: 'this host has no such address; give one of its own, or 0.0.0.0 for all',
};

export async function listenTcp(at: Endpoint, onClient: (stream: Stream) => void): Promise<Listener> {
  const server = createServer({ ...TCP_SETTINGS, pauseOnConnect: true }, (it) => onClient(new SocketStream(it)));
  server.listen({ host: at.address, port: at.port, backlog: ACCEPT_BACKLOG, exclusive: true });
  return { port: await portOf(server, at, 'tcp'), close: () => server.close() };
}

export async function listenUdp(at: Endpoint, onData: (data: Uint8Array, client: Client) => void): Promise<Listener> {
  const socket = createSocket(socketType(at.address), (data, { address, port }) => {
    const send = (answer: Uint8Array): boolean => {
      if (socket.getSendQueueCount() >= MAX_UNSENT) return false;
      socket.send(answer, port, address);
      return true;
    };
    // Nothing can be sent back to port 0.
    if (port !== 0) onData(data, { key: `${address} ${port}`, send });
  }).bind({ ...at, exclusive: true });
  return { port: await portOf(socket, at, 'udp'), close: () => closeSoon(socket) };
}

async function portOf(socket: Server | UdpSocket, { address, port }: Endpoint, protocol: string): Promise<number> {
  try {
    await once(socket, 'listening');
  } catch (error) {
    socket.close();
    const place = `${address.includes(':') ? `[${address}]` : address}:${port}/${protocol}`;
    const advice = ADVICE[systemCode(error) ?? ''] ?? `${reasonOf(error)}; publish another address or port`;
    throw new TenderError('DEVICE_UNAVAILABLE', `cannot publish ${place}: ${advice}`);
  }
  // A failure to accept or answer one client must not end the others.
  socket.on('error', () => {});
  return (socket.address() as AddressInfo).port;
}
