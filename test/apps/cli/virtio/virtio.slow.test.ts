import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { kvmIsHardwareBacked } from '../../../../engines/kvm/support.ts';
import { linux, need, networkNamespaces, program } from '../../../support/facilities.ts';
import { privateNetwork } from '../../../support/namespace.ts';
import { guestImage, scratchFolder } from '../../../support/paths.ts';
import { run, start, tender, tenderCommand } from '../../../support/processes.ts';
import { virtioGuest } from './virtio-guest.ts';

/** What QEMU makes of the value that Solo5 writes to end a guest. */
const GUEST_EXITED = 83;

function disks() {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'small, disk.img'), Buffer.alloc(512));
  writeFileSync(join(folder, 'nbd:large.img'), Buffer.alloc(4096));
  return { cwd: folder };
}

test("it takes solo5-virtio-run's flags, and passes arguments as they are", async (context) => {
  const image = virtioGuest(context, 'plain');
  const stdout = 'arguments [a,b --c=d -q]\nmemory 1024 MiB\n';
  expect(await tender('virtio', '-qm', '1G', '-Hqemu', image, '--', 'a,b', '--c=d', '-q')).toMatchObject({
    status: GUEST_EXITED,
    stdout,
    stderr: '',
  });
  expect(await tender('virtio', image)).toMatchObject({
    stdout: 'arguments []\nmemory 128 MiB\n',
    stderr: expect.stringMatching(/^ts-tender: qemu-system-x86_64 .* -m 128 /),
  });
});

test.for(['-Hqemu', '--engine=jit'])('devices are placed as the manifest orders them with %s', async (way, context) => {
  const net = ['--net:service=@user', '--net-mac:service=02:00:00:00:00:2a', '--net-mtu:service=1400'];
  const options = ['--block:second=small, disk.img', ...net, '--block:first=nbd:large.img', '--mem=32'];
  expect(
    await run(tenderCommand('virtio', '-q', way, ...options, virtioGuest(context, 'devices')), disks()),
  ).toMatchObject({
    status: GUEST_EXITED,
    stdout: 'arguments []\nmemory 32 MiB\nfirst holds 4096\nservice mac ends in 2a, mtu 1400\nsecond holds 512\n',
    stderr: '',
  });
});

test('it makes a disk, and shares an ephemeral one', async (context) => {
  const { cwd } = disks();
  const flags = ['--block:first=new.img', '--block-create:first=1M', '--block:second=new.img'];
  const shared = ['--net=@user', '--block-ephemeral:first', '--block-ephemeral:second'];
  const { stdout } = await run(tenderCommand('virtio', ...flags, ...shared, virtioGuest(context, 'devices')), { cwd });
  expect(stdout).toMatch(/first holds 1048576\n.*mtu 1500\nsecond holds 1048576/);
});

test.for(['-Hqemu', '--engine=jit'])(
  '-n and -d take the devices that no option names with %s',
  async (way, context) => {
    need(context, networkNamespaces, program('ip'));
    const [image, network] = [virtioGuest(context, 'devices'), await privateNetwork()];
    network.addTap('tap100', '10.0.0.1/24', 1300);
    for (const [net, mtu] of [
      ['-ntap100:9000', 9000],
      ['--net:service=tap100', 1300],
    ] as const) {
      const command = tenderCommand('virtio', way, net, '-d', 'small, disk.img', '--block:first=nbd:large.img', image);
      expect((await run(network.inside(...command), disks())).stdout).toMatch(
        RegExp(`first holds 4096\n.*mtu ${mtu}\nsecond holds 512`),
      );
    }
  },
);

test('a published port reaches a virtio guest, even while it boots', async (context) => {
  const guest = start(
    tenderCommand('virtio', '-q', '--net:service=@user', '--publish:service=0:80', virtioGuest(context, 'http')),
  );
  const [, address] = await guest.printed(/published on (\S+)\n/);
  const body = await (await fetch(`http://${address}/bytes/1000000`)).text();
  expect(body === ''.padEnd(1e6, 'abcdefghijklmnopqrstuvwxyz')).toBe(true);
});

test.for(['SIGTERM', 'SIGINT', 'SIGKILL'] as const)('QEMU does not outlive a %s', async (signal, context) => {
  need(context, linux);
  const { child, printed, finished } = start(tenderCommand('virtio', '-q', virtioGuest(context, 'plain'), 'spin'));
  await printed(/memory/);
  const children = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8').trim().split(' ');
  const commandOf = (pid: string) => run(['cat', `/proc/${pid}/cmdline`]).then(({ stdout }) => stdout);
  expect(await commandOf(children[0])).toContain('qemu');
  child.kill(signal);
  expect(await finished).toMatchObject(
    signal === 'SIGKILL' ? { signal } : { status: 1, stderr: expect.stringContaining('Exiting on signal') },
  );
  for (const pid of children) await vi.waitUntil(async () => (await commandOf(pid)) === '', { timeout: 20_000 });
});

test('it leaves a KVM without hardware support alone', async (context) => {
  if (kvmIsHardwareBacked()) context.skip('needs a host without hardware virtualization');
  const { stderr } = await tender('virtio', virtioGuest(context, 'plain'));
  expect(stderr).toContain('qemu-system-x86_64 -cpu Westmere');
});

test('a timeout and a triple fault end the run', async (context) => {
  const image = virtioGuest(context, 'plain');
  expect((await tender('virtio', '--timeout=0.3', image, 'spin')).status).toBe(124);
  expect(await tender('virtio', image, 'crash', '--no-handlers')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('triple fault'),
  });
});

test('without QEMU it uses jit, and an abort has the same status', async () => {
  const env = { PATH: scratchFolder() };
  expect(await run(tenderCommand('virtio', guestImage('test_info', 'virtio')), { env })).toMatchObject({
    status: GUEST_EXITED,
    stdout: expect.stringContaining(`memory size ${128 * 2 ** 20}`),
    stderr: '',
  });
  expect(await run(tenderCommand('virtio', guestImage('test_fault', 'virtio'), 'null-read'), { env })).toMatchObject({
    status: GUEST_EXITED,
    stderr: expect.stringContaining('null pointer read'),
  });
});

test('mistakes get one line each', async (context) => {
  const [plain, devices] = [virtioGuest(context, 'plain'), virtioGuest(context, 'devices')];
  for (const [args, words] of [
    [['-Hqemu', plain], 'needs qemu-system-x86_64, and it is not on PATH; install QEMU (Debian: qemu-system-x86'],
    [['--timeuot=1', plain], 'did you mean --timeout=TIME?'],
    [['--net:servcie=@user', devices], 'did you mean service?'],
    [['-d', 'disk', devices], 'add --net:service=@user --block:second=FILE'],
    [['-d', 'disk', plain], 'declares no device for -d disk'],
    [['-Hqemu', '--gdb', plain], '--gdb does not work under QEMU'],
    [['-Hqemu', '--engine=jit', plain], 'give only one'],
    [['-H', 'bhyve', plain], 'there is no hypervisor "bhyve"'],
    [[guestImage('test_hello')], 'its target is hvt, not virtio'],
    [['-m'], '-m needs a value'],
  ] as const) {
    const { status, stderr } = await run(tenderCommand('virtio', '-q', ...args), { env: { PATH: scratchFolder() } });
    expect([status, stderr.split('\n')]).toEqual([1, [expect.stringContaining(words), '']]);
  }
});
