import type { Client, Endpoint, HostNetwork, Listener, Stream } from '../../../src/devices/net/user/host-network.ts';
import type { Family } from '../../../src/devices/net/user/ip.ts';

/** Clients that may wait for the next guest. Later ones are reset. */
const MAX_WAITING = 256;

/** A port that stays open while the guests behind it come and go. */
class LastingPort<Handler> {
  readonly asked: Endpoint;
  readonly listener: Promise<Listener>;
  handler: Handler | undefined;

  constructor(asked: Endpoint, listen: (port: LastingPort<Handler>) => Promise<Listener>) {
    this.asked = asked;
    this.listener = listen(this);
  }
}

/** Each guest asks in the same order, so a port that the system picked goes to the same guest port again. */
async function lend<Handler>(
  ports: Set<LastingPort<Handler>>,
  at: Endpoint,
  handler: Handler,
  listen: (port: LastingPort<Handler>) => Promise<Listener>,
): Promise<{ lent: LastingPort<Handler>; listener: Listener }> {
  const isFree = ({ asked, handler }: LastingPort<Handler>): boolean =>
    !handler && asked.address === at.address && asked.port === at.port;
  const lent = [...ports].find(isFree) ?? new LastingPort(at, listen);
  const { port } = await lent.listener;
  ports.add(lent);
  lent.handler = handler;
  const close = (): void => {
    lent.handler = undefined;
  };
  return { lent, listener: { port, close } };
}

/** A network whose ports listen until the process ends. A TCP client that finds no guest waits for the next. */
export function withLastingPorts(network: HostNetwork): HostNetwork {
  type TcpPort = LastingPort<(stream: Stream, family: Family) => void>;
  const tcp = new Set<TcpPort>();
  const udp = new Set<LastingPort<(data: Uint8Array, client: Client) => void>>();
  const waiting = new Map<Stream, { port: TcpPort; family: Family }>();
  const accept = (port: TcpPort, stream: Stream, family: Family): void => {
    if (port.handler) port.handler(stream, family);
    else if (waiting.size >= MAX_WAITING) stream.abort();
    else {
      waiting.set(stream, { port, family });
      stream.onClose = () => waiting.delete(stream);
    }
  };
  return {
    ...network,
    async listenTcp(at, onClient): Promise<Listener> {
      const { lent, listener } = await lend(tcp, at, onClient, (port) =>
        network.listenTcp(at, (stream, family) => accept(port, stream, family)),
      );
      for (const [stream, { port, family }] of waiting)
        if (port === lent && waiting.delete(stream)) onClient(stream, family);
      return listener;
    },
    listenUdp: async (at, onData) =>
      (await lend(udp, at, onData, (port) => network.listenUdp(at, (data, client) => port.handler?.(data, client))))
        .listener,
  };
}
