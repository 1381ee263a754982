// The gateway's datagram sockets: Linux's own where they can be had, and Node's elsewhere.
import { networkInterfaces } from 'node:os';
import type {
  Client,
  DatagramEvents,
  DatagramSocket,
  Endpoint,
  Failure,
  Listener,
} from '../../../src/devices/net/user/host-network.ts';
import type { Family } from '../../../src/devices/net/user/ip.ts';
import { isPlainNode } from '../koffi.ts';
import { familyOfText, isWildcard, wildcardOf } from './address-text.ts';
import { failureOf } from './failure.ts';
import { LinuxDatagrams } from './linux-datagrams.ts';
import { NodeDatagrams } from './node-datagrams.ts';
import { SharedPort } from './shared-port.ts';
import { type SocketCalls, socketCalls } from './socket-calls.ts';

type OnClientData = (data: Uint8Array, client: Client) => void;

const onFailure = (): void => {};

function attempt(open: () => DatagramSocket): DatagramSocket | Failure {
  try {
    return open();
  } catch (error) {
    return failureOf(error);
  }
}

export function openUdp(family: Family, events: DatagramEvents): DatagramSocket | Failure {
  const calls = socketCalls();
  if (calls) return attempt(() => new LinuxDatagrams(calls, 'udp', family, events));
  // On Windows, libuv passes over the news of a closed port.
  const canHear = process.platform !== 'win32' && isPlainNode();
  return attempt(() => new (canHear ? SharedPort : NodeDatagrams)(family, events));
}

export function openEcho(family: Family, events: DatagramEvents): DatagramSocket | Failure {
  const calls = socketCalls();
  return calls ? attempt(() => new LinuxDatagrams(calls, 'echo', family, events)) : 'forbidden';
}

export async function bindUdp(at: Endpoint, onData: OnClientData): Promise<Listener> {
  const calls = socketCalls();
  // Nothing can be sent back to port 0.
  const admit: OnClientData = (data, client) => client.from.port !== 0 && onData(data, client);
  return calls ? bindOnLinux(calls, at, admit) : bindOnNode(at, admit);
}

function identify(from: Endpoint, local: string): Pick<Client, 'key' | 'from' | 'family'> {
  return { key: `${from.address} ${from.port} ${local}`, from, family: familyOfText(from.address) };
}

function bindOnLinux(calls: SocketCalls, at: Endpoint, onData: OnClientData): Listener {
  const clientAt = (from: Endpoint, local: string): Client => ({
    ...identify(from, local),
    send: (answer) => socket.send(answer, from, local),
    openAnotherPort: (events) =>
      attempt(() => {
        const another = new LinuxDatagrams(calls, 'udp', familyOfText(from.address), events);
        return { send: (data, to) => another.send(data, to, local), close: () => another.close() };
      }),
  });
  const socket: LinuxDatagrams = new LinuxDatagrams(calls, 'udp', familyOfText(at.address), {
    onData: (data, from, local = at.address) => onData(data, clientAt(from, local)),
    onFailure,
  });
  return { port: socket.bind(at), close: () => socket.close() };
}

/** Node cannot choose the address that an answer comes from, so each of the host's has a socket beside the wildcard. */
async function bindOnNode(at: Endpoint, onData: OnClientData): Promise<Listener> {
  const sockets: NodeDatagrams[] = [];
  const bind = (address: string, port: number, shared: boolean): Promise<number> => {
    const family = familyOfText(address);
    const clientAt = (from: Endpoint): Client => ({
      ...identify(from, address),
      send: (answer) => socket.send(answer, from),
      openAnotherPort(events): DatagramSocket {
        const another = new NodeDatagrams(family, events);
        another.bind({ address, port: 0 }).catch(onFailure);
        return another;
      },
    });
    const events: DatagramEvents = { onData: (data, from) => onData(data, clientAt(from)), onFailure };
    const socket: NodeDatagrams = new NodeDatagrams(family, events, shared);
    sockets.push(socket);
    return socket.bind({ address, port });
  };
  const close = (): void => {
    for (const socket of sockets.splice(0)) socket.close();
  };
  // Windows would let this address be bound although another program has the wildcard, and sharing would let anything.
  const needsTrial = isWildcard(at.address) || (at.port !== 0 && process.platform === 'win32');
  const free = needsTrial ? await bind(wildcardOf(at.address), at.port, false) : at.port;
  await sockets.pop()?.release();
  const port = await bind(at.address, free, isWildcard(at.address));
  if (isWildcard(at.address)) {
    const own = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
    const served = own.filter(({ family, scopeid }) => !scopeid && (family === 'IPv4' || at.address.includes(':')));
    await Promise.allSettled(served.map(({ address }) => bind(address, port, true)));
  }
  return { port, close };
}
