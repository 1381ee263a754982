import { randomInt } from 'node:crypto';
import type { Cancel, HostNetwork } from '../../../src/devices/net/user/host-network.ts';
import { openEcho, openUdp } from './datagrams.ts';
import { hasRoomFor } from './descriptors.ts';
import { listenTcp, listenUdp } from './listen.ts';
import { lookUp, nameServers } from './resolver.ts';
import { connectTcp } from './socket-stream.ts';

function after(delayMs: number, callback: () => void): Cancel {
  if (delayMs <= 0) {
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  }
  const timer = setTimeout(callback, delayMs);
  return () => clearTimeout(timer);
}

/** The gateway's platform on Node: the host's ordinary sockets. */
export const nodeNetwork: HostNetwork = {
  timers: { now: () => performance.now(), after },
  random: () => randomInt(2 ** 32),
  connectTcp,
  hasRoomFor,
  openUdp,
  openEcho,
  listenTcp,
  listenUdp,
  lookUp,
  nameServers,
};
