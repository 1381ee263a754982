// The gateway against a stack written elsewhere.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { need, program } from '../../../../support/facilities.ts';
import { run, start } from '../../../../support/processes.ts';
import { curl, linuxNetwork as network, SERVER } from './support/linux-network.ts';
import { testProgram } from './support/programs.ts';
import { pattern } from './support/random.ts';

// Each test starts half a dozen programs, which takes long on a busy machine.
vi.setConfig({ testTimeout: 180_000 });

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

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
  const { stdout } = await inGuest(
    'busybox',
    'udhcpc',
    '-fqn',
    '-T1',
    '-t60',
    '-itap100',
    '-r172.20.9.9',
    '-s',
    script,
  );
  expect(stdout).toContain('bound 172.20.8.2/22 via 172.20.8.1 dns 172.20.8.1 mtu 9000');
});

test('1,000 connections at once all complete, outbound and published', async (context) => {
  const { host, guest, stop } = await network(context, { publish: [{ port: 8080, guestPort: 80 }] });
  await start(guest.inside(...testProgram('servers'))).printed(/ready/);
  const crowd = (address: string, port: string) => testProgram('crowd', address, port, '1000', '/crowd/1000', 'here');
  expect((await run(guest.inside(...crowd(SERVER, '80')))).stdout).toBe('1000\n');
  expect((await run(host.inside(...crowd('127.0.0.1', '8080')))).stdout).toBe('1000\n');
  expect(await stop()).toMatchObject({ malformed: 0, overflow: 0 });
});
