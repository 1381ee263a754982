import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import type { Client, Endpoint, Listener, Stream } from '../../../src/devices/net/user/host-network.ts';
import { type Family, formatEndpoint } from '../../../src/devices/net/user/ip.ts';
import { reasonOf, systemCode, TenderError } from '../../../src/errors.ts';
import { familyOfText, isWildcard } from './address-text.ts';
import { bindUdp } from './datagrams.ts';
import { SocketStream, TCP_SETTINGS } from './socket-stream.ts';

const ACCEPT_BACKLOG = 4096;
const TRIAL_MS = 250;
const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use; stop what listens there, or publish another port',
  EACCES: 'permission denied; publish a port above 1023',
  EADDRNOTAVAIL: 'this host has no such address; give one of its own, or 0.0.0.0 for all',
  EAFNOSUPPORT: 'this host has no IPv6; give an IPv4 address',
};

function refusal({ address, port }: Endpoint, protocol: string, error: unknown): TenderError {
  const advice = ADVICE[systemCode(error) ?? ''] ?? `${reasonOf(error)}; publish another address or port`;
  return new TenderError(
    'DEVICE_UNAVAILABLE',
    `cannot publish ${formatEndpoint(address, port)}/${protocol}: ${advice}`,
  );
}

/** Asks by connecting, since a trial of the wildcard would make the system's firewall question the user. */
async function isServed({ address, port }: Endpoint): Promise<boolean> {
  const host = !isWildcard(address) ? address : familyOfText(address) === 4 ? '127.0.0.1' : '::1';
  const socket = connect({ host, port });
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(TRIAL_MS) });
    return true;
  } catch {
    return false;
  } finally {
    socket.on('error', () => {}).destroy();
  }
}

export async function listenTcp(at: Endpoint, onClient: (stream: Stream, family: Family) => void): Promise<Listener> {
  // Only Linux refuses an address while another program has the wildcard. Elsewhere it would steal its clients.
  if (process.platform !== 'linux' && at.port !== 0 && (await isServed(at)))
    throw refusal(at, 'tcp', { code: 'EADDRINUSE' });
  const server = createServer({ ...TCP_SETTINGS, pauseOnConnect: true }, (socket) => {
    const isIpv6 = familyOfText(at.address) === 6 && !socket.remoteAddress?.includes('.');
    onClient(new SocketStream(socket), isIpv6 ? 6 : 4);
  });
  try {
    await once(
      server.listen({ host: at.address, port: at.port, backlog: ACCEPT_BACKLOG, exclusive: true }),
      'listening',
    );
  } catch (error) {
    server.close();
    throw refusal(at, 'tcp', error);
  }
  // A failure to accept one client must not end the others.
  server.on('error', () => {});
  const bound = server.address();
  return { port: typeof bound === 'object' && bound !== null ? bound.port : at.port, close: () => server.close() };
}

export function listenUdp(at: Endpoint, onData: (data: Uint8Array, client: Client) => void): Promise<Listener> {
  return bindUdp(at, onData).catch((error) => Promise.reject(refusal(at, 'udp', error)));
}
