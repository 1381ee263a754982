import type { FrameLink } from '../../src/devices/net/frame-link.ts';
import { type GatewayOptions, startGateway } from '../../src/devices/net/user/gateway.ts';
import type { HostNetwork, Stream } from '../../src/devices/net/user/host-network.ts';
import type { Family } from '../../src/devices/net/user/ip.ts';
import { checkPublication } from '../../src/devices/net/user/published.ts';
import { badOption } from '../../src/errors.ts';
import { MessageStream } from './streams.ts';

const NOTHING = (): void => {};

function after(delayMs: number, callback: () => void): () => void {
  const timer = setTimeout(callback, Math.ceil(delayMs));
  return () => clearTimeout(timer);
}

/** A host that has no way out: whatever the guest calls is unreachable, and no name has an address. */
const ISLAND: Omit<HostNetwork, 'listenTcp'> = {
  timers: { now: () => performance.now(), after },
  random: () => crypto.getRandomValues(new Uint32Array(1))[0],
  hasRoomFor: () => true,
  connectTcp(): Stream {
    const stream = new MessageStream(0, NOTHING, NOTHING);
    queueMicrotask(() => stream.fail());
    return stream;
  },
  openUdp: () => 'unreachable',
  openEcho: () => 'unreachable',
  listenUdp: () => Promise.reject(badOption('a browser has no ports to publish on; use guest.fetch')),
  lookUp: (_name, onAnswer) => after(0, () => onAnswer([])),
  nameServers: () => [],
};

export interface TabGateway {
  /** Leads a connection of the caller's to a port of the guest. */
  admit(stream: Stream, guestPort: number): void;
  close(): Promise<void>;
}

/** `@user` for a guest whose only peer is the page. */
export async function startTabGateway(link: FrameLink, options: GatewayOptions): Promise<TabGateway> {
  const entrances = new Map<number, (stream: Stream, family: Family) => void>();
  const gateway = await startGateway(link, options, {
    ...ISLAND,
    async listenTcp({ port }, onClient): ReturnType<HostNetwork['listenTcp']> {
      entrances.set(port, onClient);
      return { port, close: () => entrances.delete(port) };
    },
  });
  return {
    admit(stream, guestPort): void {
      // This reaches `listenTcp` at once, so no message of the caller's can come before the gateway has the stream.
      if (!entrances.has(guestPort)) void gateway.publish(checkPublication({ port: guestPort, guestPort }));
      entrances.get(guestPort)?.(stream, 4);
    },
    close: () => gateway.close(),
  };
}
