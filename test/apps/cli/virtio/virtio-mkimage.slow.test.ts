import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, type TestContext, test } from 'vitest';
import { need, program, root } from '../../../support/facilities.ts';
import { scratchFolder } from '../../../support/paths.ts';
import { run, tender, tenderCommand } from '../../../support/processes.ts';
import { install } from '../toolbox/installation.ts';
import { virtioGuest } from './virtio-guest.ts';

const NOBODY = 65534;

function prepare(context: TestContext) {
  need(context, program('syslinux'), program('mformat'));
  const image = virtioGuest(context, 'plain');
  return { image, folder: dirname(image) };
}

async function boot(folder: string, disk: string) {
  const machine = '-nodefaults -no-reboot -display none -serial stdio -device isa-debug-exit'.split(' ');
  const { stdout } = await run(['qemu-system-x86_64', ...machine, '-drive', `file=${disk},format=raw`], {
    cwd: folder,
  });
  return /arguments \[(.*)\]/.exec(stdout)?.[1];
}

test('the raw disk is sparse, and boots with the longest arguments', async (context) => {
  const { image, folder } = prepare(context);
  const args = ['--port=80', '-f', 'a,b', '#é"'.padEnd(1982, 'x')];
  expect(await tender('virtio-mkimage', join(folder, 'my disk@@1'), image, ...args)).toMatchObject({
    status: 0,
    stdout: '',
    stderr: '',
  });
  const { size, blocks } = statSync(join(folder, 'my disk@@1'));
  expect([size, blocks * 512 < 2 ** 24, readdirSync(folder).length]).toEqual([2 ** 30, true, 2]);
  expect(await boot(folder, 'my disk@@1')).toBe(args.join(' '));
});

test('the tar file holds a disk.raw that boots, and takes no root to write', async (context) => {
  const { image, folder } = prepare(context);
  const installed = scratchFolder();
  cpSync(process.execPath, join(installed, 'node'));
  for (const path of [folder, installed]) chmodSync(path, 0o777);
  const command = [
    join(installed, 'node'),
    install(installed),
    'virtio-mkimage',
    '-f',
    'tar',
    '--',
    'out.tar.gz',
    image,
    'hello',
  ];
  expect(await run(command, { cwd: folder, ...(root.present() && { uid: NOBODY, gid: NOBODY }) })).toMatchObject({
    status: 0,
    stderr: '',
  });
  expect(execFileSync('tar', ['-xvzf', 'out.tar.gz'], { cwd: folder, encoding: 'utf8' })).toBe('disk.raw\n');
  expect(await boot(folder, 'disk.raw')).toBe('hello');
});

test('a failure is explained, and leaves nothing behind', async (context) => {
  const { image, folder } = prepare(context);
  for (const [args, words] of [
    [['out', image], 'cannot find mformat; install SYSLINUX and mtools'],
    [['out', image, 'a\nKERNEL other'], 'a line break'],
    [['out', image, '---'], 'another module'],
    [['out', image, 'x'.repeat(2001)], 'limit of 2000 bytes'],
    [[image, image], 'it is the image itself'],
    [['.', image], 'not a regular file'],
    [['missing/out', image], 'no such file or directory'],
  ] as const) {
    const result = await run(tenderCommand('virtio-mkimage', ...args), { cwd: folder, env: { PATH: folder } });
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining(words) });
  }
  expect(readdirSync(folder)).toHaveLength(1);
});
