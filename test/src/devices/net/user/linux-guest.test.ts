// The gateway against a stack written elsewhere. One private namespace is the host, and another is the guest.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, type TestContext, test, vi } from 'vitest';
import { need, networkNamespaces, program } from '../../../../support/facilities.ts';
import { privateNetwork } from '../../../../support/namespace.ts';
import { scratchFolder } from '../../../../support/paths.ts';
import { run, start } from '../../../../support/processes.ts';
import { testProgram } from './support/programs.ts';
import { pattern } from './support/random.ts';

// Each test starts half a dozen programs, which takes long on a busy machine.
vi.setConfig({ testTimeout: 180_000 });

/** An address of the host's namespace that is not loopback. */
const SERVER = '198.51.100.1';
const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

async function network(context: TestContext, { address = '10.0.0.2/24', mtu = 1500, ...options } = {}) {
  need(context, networkNamespaces, program('ip'), program('curl'));
  const [host, guest, folder] = [await privateNetwork(), await privateNetwork(), scratchFolder()];
  host.ip('address', 'add', `${SERVER}/32`, 'dev', 'lo');
  host.addTap('tap100', '');
  writeFileSync(join(folder, 'resolv.conf'), 'nameserver 127.0.0.1\n');
  writeFileSync(join(folder, 'hosts'), '192.0.2.7 from-hosts.test\n');
  const ownResolver =
    'mount --bind "$0/resolv.conf" /etc/resolv.conf && mount --bind "$0/hosts" /etc/hosts && exec "$@"';
  const command = testProgram('tap-gateway', 'tap100', JSON.stringify({ mtu, ...options }));
  const gateway = start(host.inside('unshare', '--mount', 'sh', '-c', ownResolver, folder, ...command));
  await Promise.all([gateway.printed(/ready/), start(host.inside(...testProgram('servers'))).printed(/ready/)]);
  host.ip('link', 'set', 'tap100', 'netns', guest.inside()[1].replace('--net=', ''));
  guest.ip('link', 'set', 'tap100', 'up', 'mtu', `${mtu}`);
  if (address) {
    guest.ip('address', 'add', address, 'dev', 'tap100');
    guest.ip('route', 'add', 'default', 'via', '10.0.0.1');
  }
  const inGuest = (...argv: string[]) => run(guest.inside(...argv));
  /** Returns the counters. The program ends only if the gateway left nothing behind. */
  const stop = async () => {
    gateway.child.kill('SIGTERM');
    const { status, stdout, stderr } = await gateway.finished;
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    return JSON.parse(stdout.split('\n')[1]);
  };
  return { host, guest, folder, inGuest, stop };
}

const curl = (...args: string[]) => ['curl', '--silent', '--show-error', '--noproxy', '*', '--max-time', '50', ...args];

test.for([
  { name: 'a clean link', size: 6e6, options: {} },
  { name: 'the largest MTU', size: 6e6, options: { mtu: 65520 } },
  { name: '2% loss', size: 2e6, options: { loss: 0.02 } },
  { name: 'reordering', size: 2e6, options: { reordering: 0.05 } },
  { name: 'loss, reordering and the smallest MTU', size: 5e5, options: { loss: 0.02, reordering: 0.05, mtu: 576 } },
])('curl moves the right bytes both ways, outbound and published, over $name', async ({ size, options }, context) => {
  const { host, guest, folder, stop } = await network(context, {
    ...options,
    publish: [{ port: 8080, guestPort: 80 }],
  });
  await start(guest.inside(...testProgram('servers'))).printed(/ready/);
  const file = join(folder, 'upload');
  writeFileSync(file, pattern(size));
  const transfers = [[guest, SERVER] as const, [host, '127.0.0.1:8080'] as const].flatMap(([side, server]) => [
    run(side.inside(...curl(`${server}/bytes/${size}`))).then(({ bytes, stderr }) => stderr || sha256(bytes)),
    run(side.inside(...curl('-T', file, `${server}/sha256`))).then(({ stdout, stderr }) => stderr || stdout),
  ]);
  expect(await Promise.all(transfers)).toEqual(Array(4).fill(sha256(pattern(size))));
  const counters = await stop();
  expect(counters).toMatchObject({ malformed: 0, blocked: 0, overflow: 0 });
  expect([counters.lost > 0, counters.reordered > 0]).toEqual(['loss' in options, 'reordering' in options]);
});

test.for([{}, { loss: 0.02, reordering: 0.02 }])('iperf3 runs both ways at once with %o', async (options, context) => {
  need(context, program('iperf3'));
  const { host, inGuest } = await network(context, options);
  await start(host.inside('iperf3', '--server', '--forceflush')).printed(/listening/);
  const { status, stdout } = await inGuest('iperf3', '--client', SERVER, '--bidir', '--time', '1', '--json');
  const { end, error } = JSON.parse(stdout);
  expect({ status, error }).toEqual({ status: 0, error: undefined });
  expect(end.sum_received.bytes).toBeGreaterThan(0);
  expect(end.sum_received_bidir_reverse.bytes).toBeGreaterThan(0);
});

test.for([{}, { loss: 0.02, reordering: 0.05 }])('a DHCP client gets its lease with %o', async (options, context) => {
  need(context, program('busybox'));
  const { folder, inGuest } = await network(context, { ...options, address: '', subnet: '172.20.8.0/22', mtu: 9000 });
  const script = join(folder, 'script');
  writeFileSync(script, '#!/bin/sh\necho "$1 $ip/$mask via $router dns $dns mtu $mtu"\n', { mode: 0o755 });
  const { stdout } = await inGuest('busybox', 'udhcpc', '-fqn', '-T1', '-itap100', '-r172.20.9.9', '-s', script);
  expect(stdout).toContain('bound 172.20.8.2/22 via 172.20.8.1 dns 172.20.8.1 mtu 9000');
});

test('the gateway answers pings, also in fragments', async (context) => {
  need(context, program('ping'));
  const { inGuest } = await network(context);
  for (const size of ['0', '57', '1472', '1473', '65507']) {
    const { stdout } = await inGuest('ping', '-c1', '-W20', '-s', size, '10.0.0.1');
    expect(stdout).toContain('1 received');
    expect(stdout).not.toMatch(/wrong|BAD|truncated/);
  }
  expect((await inGuest('ping', '-c1', '-W20', SERVER)).stdout).toContain('Packet filtered');
});

test('dig resolves through the host, over UDP and TCP', async (context) => {
  need(context, program('dig'));
  const { inGuest } = await network(context);
  const dig = async (...args: string[]) => (await inGuest('dig', '@10.0.0.1', '+time=20', ...args)).stdout;
  for (const transport of ['+notcp', '+tcp']) {
    expect(await dig(transport, '+short', 'from-hosts.test', 'web.test', 'mail.test', 'MX')).toBe(
      `192.0.2.7\n${SERVER}\n10 web.test.\n`,
    );
    const statuses = await dig(transport, 'missing.test', 'mail.test', 'from-hosts.test', 'AAAA');
    expect(statuses.match(/status: \w+|ANSWER: \d+/g)?.join(' ')).toBe(
      'status: NXDOMAIN ANSWER: 0 status: NOERROR ANSWER: 0 status: NOERROR ANSWER: 0',
    );
  }
  expect(await dig('long.test', 'TXT')).toMatch(/Truncated, retrying in TCP mode.*ANSWER: 20/s);
});

test('datagrams of every size come back, outbound and published, and a closed port says so', async (context) => {
  const publish = [{ port: 7007, guestPort: 7, protocol: 'udp' }];
  const { host, guest, inGuest } = await network(context, { publish });
  await start(guest.inside(...testProgram('servers'))).printed(/ready/);
  const client = (address: string, port: number) => `
    const socket = dgram.createSocket('udp4').on('error', (error) => { console.log(error.code); process.exit(); });
    socket.connect(${port}, '${address}', async () => {
      for (const size of [0, 1, 1472, 1473, 65507]) {
        const sent = crypto.randomBytes(size);
        socket.send(sent);
        console.log(sent.equals((await events.once(socket, 'message'))[0]));
      }
      socket.close();
    })`;
  const echoed = 'true\n'.repeat(5);
  expect((await inGuest(process.execPath, '-e', client(SERVER, 7))).stdout).toBe(echoed);
  expect((await run(host.inside(process.execPath, '-e', client('127.0.0.1', 7007)))).stdout).toBe(echoed);
  expect((await inGuest(process.execPath, '-e', client(SERVER, 9))).stdout).toBe('ECONNREFUSED\n');
  expect((await inGuest(...curl(`${SERVER}:9`))).status).toBe(7);
});

test('1,000 connections at once all complete, outbound and published', async (context) => {
  const { host, guest, stop } = await network(context, { publish: [{ port: 8080, guestPort: 80 }] });
  await start(guest.inside(...testProgram('servers'))).printed(/ready/);
  const crowd = (address: string, port: string) => testProgram('crowd', address, port, '1000', '/crowd/1000', 'here');
  expect((await run(guest.inside(...crowd(SERVER, '80')))).stdout).toBe('1000\n');
  expect((await run(host.inside(...crowd('127.0.0.1', '8080')))).stdout).toBe('1000\n');
  expect(await stop()).toMatchObject({ malformed: 0, overflow: 0 });
});
