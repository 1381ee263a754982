import { readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { guestImage, ROOT, scratchFolder } from '../../../support/paths.ts';
import { run, tender } from '../../../support/processes.ts';
import { install } from './installation.ts';

const NAMES = ['elftool', 'hvt', 'hvt-debug', 'spt', 'virtio-mkimage', 'virtio-run'].map((name) => `solo5-${name}`);
const NO_PATH = { env: {} };

test('every launcher works without a PATH, and can be written again', async () => {
  const folder = join(scratchFolder(), 'new', 'bin');
  for (let time = 0; time < 2; time++) expect((await tender('link', folder)).status).toBe(0);
  expect(readdirSync(folder).sort()).toEqual(NAMES);
  const launch = (name: string, ...args: string[]) => run([join(folder, name), ...args], NO_PATH);
  for (const name of NAMES)
    expect(await launch(name, '--version')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('\nABI version 1\nABI version 2\n'),
    });
  expect((await launch('solo5-elftool', 'query-abi', guestImage('test_hello'))).stdout).toContain('"target": "hvt"');
  expect((await launch('solo5-spt', guestImage('test_info', 'spt'), '--env-file=x', '$HOME *')).stdout).toContain(
    '--env-file=x $HOME *',
  );
});

test('it overwrites nothing that is not its own, and then writes nothing at all', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'solo5-spt'), '#!/bin/sh\n');
  symlinkSync('nowhere', join(folder, 'solo5-elftool'));
  expect(await tender('link', folder)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('did not write solo5-spt, solo5-elftool'),
  });
  expect([readdirSync(folder).length, readFileSync(join(folder, 'solo5-spt'), 'utf8')]).toEqual([2, '#!/bin/sh\n']);
});

test('a launcher survives an odd path to the package, and says when the package is gone', async () => {
  const [folder, installed] = [scratchFolder(), join(scratchFolder(), "it's $odd `here`")];
  await run([process.execPath, install(installed), 'link', folder]);
  const version = () => run([join(folder, 'solo5-hvt'), '--version'], NO_PATH);
  expect((await version()).status).toBe(0);
  rmSync(join(installed, 'dist'), { recursive: true });
  expect(await version()).toMatchObject({ status: 1, stderr: expect.stringContaining('run "ts-tender link" again') });
});

test('installing the package shadows no command of Solo5', () => {
  expect(Object.keys(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).bin)).toEqual(['ts-tender']);
});

test.for(['gen-manifest', 'virtio', 'virtio-mkimage', 'link'])(
  'the help of %s is short and ends with an example',
  async (command) => {
    const { status, stdout } = await tender(command, '--help');
    expect([status, stdout.split('\n').length < 40]).toEqual([0, true]);
    expect(stdout).toMatch(RegExp(`Example:\n  ts-tender ${command} .*\n$`));
  },
);
