import { Resolver } from 'node:dns';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Cancel, Endpoint } from '../../../src/devices/net/user/host-network.ts';
import { parseAddress } from '../../../src/devices/net/user/ip.ts';
import { askSystem } from './system-lookup.ts';

const DNS_PORT = 53;
const HOSTS =
  process.platform === 'win32'
    ? join(process.env.SystemRoot ?? 'C:\\Windows', 'System32/drivers/etc/hosts')
    : '/etc/hosts';
/** A system's lookup takes such a name for an address. */
const ENDS_IN_NUMBER = /(^|\.)(\d+|0x[\da-f]*)$/;
const SYSTEM_SERVERS_LIFETIME_MS = 1000;

/** The words of each line of a file, read again whenever the file has changed. A missing file has no lines. */
function following<Value>(path: string, parse: (lines: string[][]) => Value): () => Value {
  let [version, value] = ['', parse([])];
  return () => {
    try {
      const { ino, size, ctimeMs } = statSync(path);
      if (version !== `${ino} ${size} ${ctimeMs}`) {
        const lines = readFileSync(path, 'latin1').split('\n');
        value = parse(lines.map((line) => line.replace(/[#;].*/, '').match(/\S+/g) ?? []));
        version = `${ino} ${size} ${ctimeMs}`;
      }
    } catch {
      [version, value] = ['', parse([])];
    }
    return value;
  };
}

const hostsFile = following(HOSTS, (lines) => {
  const addresses = new Map<string, string[]>();
  for (const [address, ...names] of lines) {
    for (const name of names.map((it) => it.toLowerCase().replace(/\.$/, '')))
      addresses.set(name, [...(addresses.get(name) ?? []), address]);
  }
  return addresses;
});

const resolvConf = following('/etc/resolv.conf', (lines) =>
  lines.flatMap(([key, address = '']) =>
    key === 'nameserver' && parseAddress(address) !== undefined ? { address, port: DNS_PORT } : [],
  ),
);

const hasOtherSources = following('/etc/nsswitch.conf', (lines) =>
  (lines.find(([key]) => key === 'hosts:') ?? []).some((word) => /^\w+$/.test(word) && !/^(files|dns)$/.test(word)),
);

/** Whether the system may know names beyond its hosts file and name servers: by a VPN's split DNS, or mDNS. */
export function systemKnowsMore(): boolean {
  return process.platform !== 'linux' || hasOtherSources();
}

export function lookUp(name: string, onAnswer: (addresses: readonly string[]) => void): Cancel {
  const listed = hostsFile().get(name);
  // The dot keeps the system from trying its search domains.
  if (!listed && !ENDS_IN_NUMBER.test(name) && systemKnowsMore()) return askSystem(`${name}.`, onAnswer);
  const turn = setImmediate(onAnswer, listed ?? []);
  return () => clearImmediate(turn);
}

let systemServers: { until: number; servers: Endpoint[] } = { until: 0, servers: [] };

export function nameServers(): Endpoint[] {
  const listed = process.platform === 'win32' ? [] : resolvConf();
  if (listed.length > 0) return listed;
  // Only a new resolver reads the system's settings again.
  if (performance.now() >= systemServers.until) {
    const servers = new Resolver().getServers().map(parseNameServer);
    systemServers = { until: performance.now() + SYSTEM_SERVERS_LIFETIME_MS, servers };
  }
  return systemServers.servers;
}

/** Node writes a server as `ADDRESS`, `IPV4:PORT` or `[IPV6]:PORT`. */
function parseNameServer(text: string): Endpoint {
  const [, address = text, port = DNS_PORT] = /^\[(.+)\]:(\d+)$/.exec(text) ?? /^([\d.]+):(\d+)$/.exec(text) ?? [];
  return { address, port: Number(port) };
}
