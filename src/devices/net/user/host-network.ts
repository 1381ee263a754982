import { createSocket } from 'node:dgram';
import dns from 'node:dns';
import { connect, isIPv6 } from 'node:net';
import type { Duplex } from 'node:stream';

export interface DatagramListener {
  onData(data: Buffer): void;
  onError(error: Error): void;
}

/** A UDP socket with one peer. */
export interface DatagramChannel {
  /** `false` means that too much is waiting to be sent, and the datagram was dropped. */
  send(data: Buffer): boolean;
  close(): void;
}

export interface NameServer {
  readonly address: string;
  readonly port: number;
}

/** Everything that a guest can make the host do. */
export interface HostNetwork {
  /** The stream emits `connect` or `error`, and stays writable after its peer's end. */
  connectTcp(address: string, port: number): Duplex;
  connectUdp(address: string, port: number, listener: DatagramListener): DatagramChannel;
  /** A name's addresses of both families, as the host's own programs would find them. */
  lookUp(name: string): Promise<string[]>;
  nameServers(): NameServer[];
}

/** How many datagrams may wait on one socket. */
export const MAX_UNSENT = 256;

/** Keep-alives free the flow of a peer that vanished without a word. */
export const TCP_SETTINGS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };

export const systemNetwork: HostNetwork = {
  connectTcp: (host, port) => connect({ host, port, ...TCP_SETTINGS }),
  connectUdp,
  lookUp: async (name) => (await dns.promises.lookup(name, { all: true })).map(({ address }) => address),
  nameServers: () => dns.getServers().map(parseNameServer),
};

function connectUdp(address: string, port: number, { onData, onError }: DatagramListener): DatagramChannel {
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
  let early: Buffer[] | undefined = [];
  const transmit = (data: Buffer): void => socket.send(data, (error) => error && onError(error));
  socket.on('message', onData).on('error', onError);
  socket.on('connect', () => {
    early?.forEach(transmit);
    early = undefined;
  });
  socket.connect(port, address);
  return {
    send(data): boolean {
      if ((early?.length ?? socket.getSendQueueCount()) >= MAX_UNSENT) return false;
      if (early) early.push(data);
      else transmit(data);
      return true;
    },
    // Connecting takes a few ticks, and a guest's last datagram must still leave.
    close: () => void setImmediate(() => socket.close()),
  };
}

/** Node writes a server as `ADDRESS`, `IPV4:PORT` or `[IPV6]:PORT`. */
function parseNameServer(text: string): NameServer {
  const [, address = text, port = '53'] = /^\[(.+)\]:(\d+)$/.exec(text) ?? /^([\d.]+):(\d+)$/.exec(text) ?? [];
  return { address, port: Number(port) };
}
