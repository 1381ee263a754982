import { appendFileSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { guestImage, scratchFolder } from '../../support/paths.ts';
import { start, tender, tenderCommand } from '../../support/processes.ts';

const server = (greeting) =>
  Buffer.from(readFileSync(guestImage('test_http'), 'latin1').replace('Hello', greeting), 'latin1');
const greetingAt = async (url) => (await (await fetch(url)).text()).slice(0, 5);

function watching(first, ...flags) {
  const image = join(scratchFolder(), 'dist', 'app.hvt');
  const build = (bytes) => {
    rmSync(dirname(image), { recursive: true, force: true });
    mkdirSync(dirname(image));
    writeFileSync(image, bytes);
  };
  if (first) build(first);
  return { image, build, ...start(tenderCommand('run', '--watch', ...flags, image)) };
}

test('boots each build behind the same port, and waits out a half-written one', async () => {
  const { image, build, printed, child, finished } = watching(server('First'), '-p', '80');
  const [, url] = await printed(/open (\S+)\n/);
  expect(await greetingAt(url)).toBe('First');

  // All its segments are there, so this much would boot.
  const next = server('Again');
  build(next.subarray(0, -100));
  await printed(/cut short; waiting for a whole image/);
  expect(await greetingAt(url)).toBe('First');
  appendFileSync(image, next.subarray(-100));
  await printed(/(listening.*){2}/s);
  expect(await greetingAt(url)).toBe('Again');

  child.kill('SIGINT');
  const { status, stderr } = await finished;
  expect([status, stderr.match(/boots again/g).length, stderr]).toEqual([1, 1, expect.stringMatching(/signal 2\n$/)]);
});

test('outlives a crash and a build that does not fit the options, and holds a client meanwhile', async () => {
  // This one cannot read its own address, and aborts.
  const crashing = Buffer.from(server('Crash').toString('latin1').replace('10.0.0.2\0', '10.0.0.x\0'), 'latin1');
  const { image, build, printed } = watching(crashing, '-p', '80');
  const [, url] = await printed(/open (\S+)\n/);
  await printed(/ended with status 255; waiting/);
  const early = greetingAt(url);
  copyFileSync(guestImage('test_hello'), image);
  await printed(/declares none/);
  build(server('Fixed'));
  expect(await early).toBe('Fixed');
});

test('waits for the first build, and ends on a signal while no guest runs', async () => {
  const { build, printed, child, finished } = watching(undefined);
  await printed(/no such file.*waiting/);
  build(readFileSync(guestImage('test_hello')));
  await printed(/ended with status 0/);
  await setTimeout(300);
  child.kill();
  const { status, stdout } = await finished;
  expect([status, stdout.match(/Hello/g).length]).toEqual([1, 1]);
});

test("ends when the console's reader leaves, and on a mistake in the options", async () => {
  const flood = start(tenderCommand('run', '--watch', guestImage('test_console'), 'flood'));
  await flood.printed(/1/);
  flood.child.stdout.destroy();
  expect((await flood.finished).status).toBe(1);
  expect((await tender('run', '--watch', guestImage('test_block'))).stderr).toContain('not attached');
});
