import dns from 'node:dns';
import type { Cancel, Endpoint } from '../../../src/devices/net/user/host-network.ts';

export function lookUp(name: string, onAnswer: (addresses: readonly string[]) => void): Cancel {
  let wanted = true;
  dns.lookup(name, { all: true }, (_, found = []) => wanted && onAnswer(found.map(({ address }) => address)));
  return () => {
    wanted = false;
  };
}

export function nameServers(): Endpoint[] {
  return dns.getServers().map(parseNameServer);
}

/** Node writes a server as `ADDRESS`, `IPV4:PORT` or `[IPV6]:PORT`. */
function parseNameServer(text: string): Endpoint {
  const [, address = text, port = '53'] = /^\[(.+)\]:(\d+)$/.exec(text) ?? /^([\d.]+):(\d+)$/.exec(text) ?? [];
  return { address, port: Number(port) };
}
