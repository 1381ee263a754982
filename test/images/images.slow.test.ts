import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildGuests } from '../../images/toolchain.ts';
import { type Facility, linuxX64, need, networkNamespaces, program, solo5Reference } from '../support/facilities.ts';
import { privateNetwork } from '../support/namespace.ts';
import { guestImage, ROOT, scratchFolder } from '../support/paths.ts';
import { run, start } from '../support/processes.ts';

const guests = readdirSync(join(ROOT, 'images', 'guests')).map((file) => basename(file, '.c'));

const sameCompiler: Facility = {
  name: 'the clang and lld that built the images',
  installable: false,
  present: () =>
    program('clang').present() &&
    program('ld.lld').present() &&
    readFileSync(guestImage('test_hello')).includes(`${execFileSync('clang', ['--version'])}`.split('\n')[0]),
};

test('every guest is built for both architectures, and is in the README', () => {
  const readme = readFileSync(join(ROOT, 'images', 'README.md'), 'utf8');
  const built = readdirSync(join(ROOT, 'images', 'x86_64'));
  expect(readdirSync(join(ROOT, 'images', 'aarch64'))).toEqual(built.filter((file) => /\.(hvt|spt)$/.test(file)));
  for (const guest of guests) {
    expect(built.filter((file) => file.startsWith(`${guest}.`))).not.toEqual([]);
    expect(readme).toContain(`| \`${guest}\``);
  }
});

test('a rebuild gives the committed bytes, which name no folder of the builder', (context) => {
  need(context, sameCompiler);
  const output = join(scratchFolder(), 'test_net.hvt');
  const sources = [join(ROOT, 'images', 'guests', 'test_net.c')];
  buildGuests({ architecture: 'aarch64', target: 'hvt' }, [{ sources, output }]);
  expect(readFileSync(output).equals(readFileSync(guestImage('test_net', 'hvt', 'aarch64')))).toBe(true);
  expect(readFileSync(output).includes(ROOT)).toBe(false);
});

describe("under Solo5's own spt tender", () => {
  const upstream = (guest: string, options: string[], ...args: string[]) => [
    join(process.env.SOLO5_REF ?? '', 'tenders', 'spt', 'solo5-spt'),
    '--mem=2',
    ...options,
    guestImage(guest, 'spt'),
    ...args,
  ];

  test.for(['test_hello', 'test_tls', 'test_float'])('%s succeeds', async (guest, context) => {
    need(context, linuxX64, solo5Reference);
    expect((await run(upstream(guest, [], 'Hello_Solo5'))).stdout).toContain('SUCCESS');
  });

  test('test_block succeeds beyond 4 GiB', async (context) => {
    need(context, linuxX64, solo5Reference);
    const disk = join(scratchFolder(), 'disk');
    writeFileSync(disk, '');
    truncateSync(disk, 5 * 2 ** 30);
    expect((await run(upstream('test_block', [`--block:storage=${disk}`]))).stdout).toContain('SUCCESS');
  });

  test('test_http serves curl and answers ping', async (context) => {
    need(context, linuxX64, solo5Reference, networkNamespaces, program('curl'), program('ping'));
    const { inside, addTap } = await privateNetwork();
    addTap();
    await start(inside(...upstream('test_http', ['--net:service=tap100']))).printed(/listening/);
    const page = await run(inside('curl', '--noproxy', '*', '-sm5', 'http://10.0.0.2/bytes/260000'));
    expect(page.stdout === 'abcdefghijklmnopqrstuvwxyz'.repeat(10000)).toBe(true);
    expect((await run(inside('ping', '-c1', '-w5', '10.0.0.2'))).status).toBe(0);
  });
});
