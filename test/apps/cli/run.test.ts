// What people try first, with habits from Docker and QEMU.
import { copyFileSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { guestImage, scratchDisk, scratchFolder } from '../../support/paths.ts';
import { run, start, tender, tenderCommand } from '../../support/processes.ts';

const block = guestImage('test_block');

test('an image alone runs, whatever its name, but never in place of a command', async () => {
  const cwd = scratchFolder();
  for (const name of ['app.hvt', 'app', 'help']) copyFileSync(guestImage('test_hello'), join(cwd, name));
  for (const argv of [['app.hvt'], ['app'], ['-m', '4', 'app']])
    expect(await run(tenderCommand(...argv, 'a'), { cwd })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("'a'"),
    });
  expect((await run(tenderCommand('help'), { cwd })).stdout).toMatch(/^Usage/);
});

test.for([
  ['spt', ['--mem=512M'], 512],
  ['spt', ['--mem=64MB'], 64],
  ['run', ['--mem', '1G', '--timeout=5m'], 1024],
  ['run', ['-m', '8'], 8],
  ['run', ['-m16m'], 16],
  ['run', ['--memory=2g'], 2048],
])('%s %j', async ([command, flags, megabytes]) => {
  const { stdout } = await tender(command, ...flags, guestImage('test_info', 'spt'));
  expect(stdout).toContain(`memory size ${megabytes * 2 ** 20}`);
});

test('a virtio guest may be given more memory than it can use, as under QEMU', async () => {
  expect(await tender('run', '--mem=8192', guestImage('test_info', 'virtio'))).toMatchObject({ status: 0, stderr: '' });
});

test('-p 80 picks a port and prints the address to open', async () => {
  const server = start(tenderCommand('run', '-p', '80', guestImage('test_http')));
  const [, url] = await server.printed(/open (\S+)\n/);
  expect(await (await fetch(url)).text()).toBe('Hello from a unikernel!\n');
  server.child.kill();
  expect((await server.finished).stderr).toMatch(/^ts-tender: attached service to the @user network\n/);
});

test('networks that are left out get @user, in one line', async () => {
  const { status, stderr } = await tender('run', '--net-mac:left=02:00:00:00:00:01', guestImage('test_frames'));
  expect([status, stderr]).toEqual([0, expect.stringMatching(/^ts-tender: attached left and right to .*\n$/)]);
});

test('an option after the image reaches the guest, with a word unless -- was given', async () => {
  const stdout = expect.stringContaining("'--mem=4'");
  const stderr = expect.stringContaining('belongs before the image');
  expect(await tender('run', guestImage('test_hello'), '--mem=4')).toMatchObject({ stdout, stderr });
  expect(await tender('run', '--', guestImage('test_hello'), '--mem=4')).toMatchObject({ stdout, stderr: '' });
});

test('--block-create makes a sparse file under ~, once', async () => {
  const home = scratchFolder();
  const env = { ...process.env, HOME: home, USERPROFILE: home };
  const boot = (size, mode) =>
    run(tenderCommand('run', '--block=~/new.img', '--block-create', size, block, mode), { env });
  expect((await boot('64M', 'write')).stdout).toBe('result 0\n');
  expect((await boot('1M', 'read')).stdout).toContain('0x5757575757575757');
  const { size, blocks } = statSync(join(home, 'new.img'));
  expect([size, blocks < 1024, readdirSync(home)]).toEqual([64 << 20, true, ['new.img']]);
});

test('no output can take the place of a disk that is yet to be made', async () => {
  const disk = join(scratchFolder(), 'new.img');
  const { stderr } = await tender('run', `--block=${disk}`, '--block-create=1M', `--trace=${disk}`, block);
  expect([stderr, existsSync(disk)]).toEqual([expect.stringContaining('would destroy'), false]);
});

test('guests share a disk with --block-ephemeral, and leave nothing behind', async () => {
  const [disk, temporary] = [scratchDisk(), scratchFolder()];
  const golden = Buffer.alloc(1 << 20, 'golden');
  writeFileSync(disk, golden);
  const guest = (target, ...args) =>
    start(tenderCommand('run', `--block=${disk}`, '--block-ephemeral', guestImage('test_block', target), ...args), {
      env: { ...process.env, TMPDIR: temporary },
    });
  await guest('spt', 'forever').printed(/^3$/m);
  expect((await guest('hvt').finished).stdout).toContain('SUCCESS');
  expect((await guest('spt', 'read').finished).stdout).toContain(golden.readBigUInt64LE().toString(16));
  expect((await tender('run', `--block=${disk}`, block)).stderr).toContain('in use');
  expect([readFileSync(disk).equals(golden), readdirSync(temporary)]).toEqual([true, []]);
});

test('-v and help COMMAND', async () => {
  const version = await tender('--version');
  expect([await tender('-v'), await tender('run', '-v')]).toEqual([version, version]);
  expect(await tender('help', 'run')).toEqual(await tender('run', '--frob', '--help'));
});

test('inspect names the engine that runs an image, and a command that works', async () => {
  const { stdout } = await tender(
    'inspect',
    guestImage('test_devices', 'spt', process.arch === 'x64' ? 'aarch64' : 'x86_64'),
  );
  expect(stdout).toMatch(/built for spt.*a network, "service0".*a disk, "storage".*Engine: +jit/s);
  const argv = /Run: +ts-tender (.*)/.exec(stdout)[1].replace('8080:', '').split(' ');
  expect((await run(tenderCommand(...argv), { cwd: scratchFolder() })).stdout).toContain('capacity 67108864');
});
