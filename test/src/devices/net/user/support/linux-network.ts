// The gateway between two copies of Linux's stack. One private namespace is the host, and another is the guest.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, type TestContext, vi } from 'vitest';
import { need, networkNamespaces, program } from '../../../../../support/facilities.ts';
import { privateNetwork } from '../../../../../support/namespace.ts';
import { scratchFolder } from '../../../../../support/paths.ts';
import { run, start } from '../../../../../support/processes.ts';
import { testProgram } from './programs.ts';

/** Addresses of the host's namespace that are not loopback. */
export const SERVER = '198.51.100.1';
export const OTHER_SERVER = '198.51.100.2';
export const SERVER_6 = '2001:db8::1';
export const PATIENTLY = { timeout: 30_000, interval: 50 };

export const curl = (...args: string[]) => ['curl', '-gsS', '--noproxy', '*', '--max-time', '50', ...args];
export const script = (source: string) => [process.execPath, '-e', source];

interface Settings {
  /** The guest's own, or nothing. */
  address?: string;
  mtu?: number;
  /** The host has `SERVER_6`, and the guest waits for an IPv6 address. */
  ipv6?: boolean | 'guest only';
  /** The host's files in /etc. */
  etc?: Record<string, string>;
  /** Goes before the gateway's command. */
  wrapper?: string[];
  [gatewayOption: string]: unknown;
}

export async function linuxNetwork(context: TestContext, settings: Settings = {}) {
  const { address = '10.0.0.2/24', mtu = 1500, ipv6 = false, etc, wrapper = [], ...options } = settings;
  need(context, networkNamespaces, program('ip'), program('curl'));
  const [host, guest, folder] = [await privateNetwork(), await privateNetwork(), scratchFolder()];
  for (const own of [SERVER, OTHER_SERVER, ...(ipv6 === true ? [SERVER_6] : [])])
    host.ip('address', 'add', own, 'dev', 'lo');
  host.addTap('tap100', '');
  const files = { 'resolv.conf': 'nameserver 127.0.0.1\n', hosts: '192.0.2.7 From-Hosts.test # no.test\n', ...etc };
  for (const [name, text] of Object.entries({ 'nsswitch.conf': 'hosts: files dns\n', ...files }))
    writeFileSync(join(folder, name), text);
  const ownFiles =
    'for name in resolv.conf hosts nsswitch.conf; do mount --bind "$0/$name" /etc/$name; done; exec "$@"';
  /** Runs a program of the host with its own resolver files. */
  const onHost = (...argv: string[]) => host.inside('unshare', '--mount', 'sh', '-ec', ownFiles, folder, ...argv);
  const gateway = start(
    onHost(...wrapper, ...testProgram('tap-gateway', 'tap100', JSON.stringify({ mtu, ...options }))),
  );
  const servers = start(host.inside(...testProgram('servers')));
  await Promise.all([gateway.printed(/ready/), servers.printed(/ready/)]);
  host.ip('link', 'set', 'tap100', 'netns', guest.inside()[1].replace('--net=', ''));
  // Only a guest that has nothing but IPv6 takes the usual three seconds over its address.
  const hurry = 'cd /proc/sys/net/ipv6/conf/tap100; echo 0 > accept_dad; echo 0 > router_solicitation_delay';
  if (ipv6 && address) await run(guest.inside('sh', '-c', hurry));
  guest.ip('link', 'set', 'tap100', 'up', 'mtu', `${mtu}`);
  if (address) {
    guest.ip('address', 'add', address, 'dev', 'tap100');
    guest.ip('route', 'add', 'default', 'via', '10.0.0.1');
  }
  if (ipv6) await vi.waitUntil(() => guest.ip('-6', 'address', 'show', 'scope', 'global', '-tentative'), PATIENTLY);
  return {
    host,
    guest,
    folder,
    gateway,
    servers,
    inGuest: (...argv: string[]) => run(guest.inside(...argv)),
    inHost: (...argv: string[]) => run(onHost(...argv)),
    serveInGuest: (...args: string[]) => start(guest.inside(...testProgram('servers', ...args))).printed(/ready/),
    /** Returns the counters. The program ends only if the gateway left nothing behind. */
    async stop() {
      gateway.child.kill('SIGTERM');
      const { status, stdout, stderr } = await gateway.finished;
      expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
      return JSON.parse(stdout.split('\n')[1]);
    },
  };
}
