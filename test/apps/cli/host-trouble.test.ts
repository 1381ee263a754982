import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { boot } from '../../../apps/library/index.ts';
import { openDiskFile } from '../../../hosts/node/disk-file.ts';
import { linux, need, networkNamespaces, program, root } from '../../support/facilities.ts';
import { frameSocket } from '../../support/frames.ts';
import { privateNetwork } from '../../support/namespace.ts';
import { guestImage, scratchDisk, scratchFolder } from '../../support/paths.ts';
import { run, start, tender, tenderCommand } from '../../support/processes.ts';

const flood = (...args) => tenderCommand('hvt', guestImage('test_console'), 'flood', ...args);

test('loses no byte to a slow reader', async () => {
  const running = start(flood('60000'));
  await running.printed(/^1\n/);
  running.child.stdout.pause();
  await setTimeout(500);
  running.child.stdout.resume();
  const { status, stdout } = await running.finished;
  expect([status, stdout === Array.from({ length: 60000 }, (_, index) => `${index + 1}\n`).join('')]).toEqual([
    0,
    true,
  ]);
});

test('can be stopped while its reader is stuck', async () => {
  const running = start(flood());
  await running.printed(/^1\n/);
  running.child.stdout.pause();
  await setTimeout(500);
  running.child.kill('SIGTERM');
  await expect.poll(() => running.child.exitCode, { timeout: 20_000 }).toBe(1);
});

test('ends quietly when its reader leaves', async () => {
  const running = start(flood());
  await running.printed(/^1\n/);
  running.child.stdout.destroy();
  expect(await running.finished).toMatchObject({ status: 1, stderr: '' });
});

test('says when the console cannot be written', async (context) => {
  need(context, linux);
  const ended = await run(flood(), { stdio: ['ignore', openSync('/dev/full', 'w'), 'pipe'] });
  expect(ended).toMatchObject({ status: 1, stderr: expect.stringContaining('no space left') });
});

test('refuses a second tender on a disk, unless both only read', async () => {
  const path = scratchDisk();
  const holding = (readOnly) => openDiskFile(path, { name: 'storage', readOnly }, () => {});
  const second = async (...flags) =>
    tender('run', `--block:storage=${path}`, ...flags, guestImage('test_block'), 'read');
  const inUse = { status: 1, stderr: expect.stringContaining('in use by another tender') };
  const writer = holding(false);
  expect([await second(), await second('--block-readonly:storage')]).toMatchObject([inUse, inUse]);
  closeSync(writer);
  const reader = holding(true);
  expect([await second(), await second('--block-readonly:storage')]).toMatchObject([inUse, { status: 0 }]);
  closeSync(reader);
});

test.for(['hvt', 'spt'])('tells an %s guest and the user of a full disk', async (target, context) => {
  need(context, root, networkNamespaces);
  const disk = join(scratchFolder(), 'disk.img');
  const script = 'mount -t tmpfs -o size=64k none "$(dirname "$0")" && truncate -s 1M "$0" && exec "$@"';
  const command = tenderCommand(target, `--block:storage=${disk}`, guestImage('test_block', target), 'forever');
  const { status, stdout, stderr } = await run(['unshare', '--mount', 'sh', '-c', script, disk, ...command]);
  expect([status, stdout.match(/^\d+$/gm).length]).toEqual([255, 128]);
  expect(stderr).toContain('storage: a write failed (no space left on device)');
});

test('never creates a TAP, and says what is wrong with one', async (context) => {
  need(context, networkNamespaces, program('ip'));
  const { inside, ip, addTap } = await privateNetwork();
  const attach = (name) => start(inside(...tenderCommand('hvt', `--net:service0=${name}`, guestImage('test_net'))));
  const refusal = async (name) => (await attach(name).finished).stderr;
  expect(await refusal('tap100')).toContain('does not exist');
  expect(await refusal('tap%d')).toContain('no interface can have that name');
  expect(ip('link')).not.toContain('tap');
  expect(await refusal('lo')).toContain('not a single-queue TAP');
  addTap();
  await attach('tap100').printed(/Serving/);
  expect(await refusal('tap100')).toContain('another program is using it');
  ip('link', 'set', 'tap100', 'down');
  expect(await refusal('tap100')).toContain('it is down');
});

test.for(['hvt', 'spt'])(
  '%s recovers from a TAP that goes down, and sleeps once it is deleted',
  async (target, context) => {
    need(context, networkNamespaces, program('ip'), program('ping'));
    const { inside, ip, addTap } = await privateNetwork();
    addTap();
    const trace = join(scratchFolder(), 'trace');
    const running = start(
      inside(...tenderCommand(target, `--trace=${trace}`, '--net:service0=tap100', guestImage('test_net', target))),
    );
    await running.printed(/Serving/);
    ip('link', 'set', 'tap100', 'down');
    ip('link', 'set', 'tap100', 'up');
    expect((await run(inside('ping', '-c1', '-w20', '10.0.0.2'))).status).toBe(0);
    ip('link', 'delete', 'tap100');
    await running.printed(/the other end is gone/);
    await setTimeout(300);
    running.child.kill('SIGTERM');
    await running.finished;
    expect(readFileSync(trace, 'utf8').split('\n').length).toBeLessThan(200);
  },
);

test('says once that a descriptor has hung up', async (context) => {
  need(context, linux);
  const socket = frameSocket();
  const notices = [];
  const guest = await boot(guestImage('test_net'), {
    net: { service0: `@${socket.fd}` },
    onNotice: (notice) => notices.push(notice),
  });
  await guest.waitFor('Serving');
  socket.hangUp();
  await expect.poll(() => notices, { timeout: 20_000 }).toEqual([expect.stringContaining('the other end is gone')]);
  expect((await guest.stop()).kind).toBe('stopped');
});
