import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { linux, need } from '../../support/facilities.ts';
import { guestImage, scratchFolder } from '../../support/paths.ts';
import { start, tender, tenderCommand } from '../../support/processes.ts';

/** test_info with `size` more bytes of .bss, like the images of today's Solo5. */
function imageWithBss(size) {
  const bytes = readFileSync(guestImage('test_info'));
  const headers = Array.from({ length: bytes.readUInt16LE(56) }, (_, index) => 64 + 56 * index);
  const last = headers.findLast((at) => bytes.readUInt32LE(at) === 1 && bytes.readUInt32LE(at + 40) > 0);
  bytes.writeUInt32LE(bytes.readUInt32LE(last + 40) + size, last + 40);
  const path = join(scratchFolder(), 'big.hvt');
  writeFileSync(path, bytes);
  return path;
}

test('boots test_hello', async () => {
  expect(await tender('hvt', '--', guestImage('test_hello'), 'Hello_Solo5')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('SUCCESS'),
    stderr: '',
  });
});

test('takes one more step of memory if that is enough, and otherwise names the size', async () => {
  expect(await tender('hvt', '--mem=2', imageWithBss(2 << 20))).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('memory size 4194304'),
    stderr: expect.stringContaining('gets 4 MB'),
  });
  expect(await tender('hvt', '--mem=2', imageWithBss(4 << 20))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--mem=6'),
  });
});

test.for([
  [['test_exit', '7'], { kind: 'exit', status: 7 }],
  [['test_exit', '256'], { kind: 'abort', status: 255 }],
  [['test_fault', 'write-text'], { kind: 'fault', status: 1 }],
  [['test_spin'], { kind: 'timeout', status: 124 }],
])('reports %s, and dumps core only for a crash', async ([[name, ...args], outcome]) => {
  const [report, cores] = [join(scratchFolder(), 'report.json'), scratchFolder()];
  const timeout = outcome.kind === 'timeout' ? 0.2 : 30;
  const { status, stderr } = await tender(
    'hvt',
    `--timeout=${timeout}`,
    `--report=${report}`,
    `--dumpcore=${cores}`,
    guestImage(name),
    ...args,
  );
  expect(status).toBe(outcome.status);
  expect(JSON.parse(readFileSync(report, 'utf8'))).toMatchObject(outcome);
  expect(readdirSync(cores)).toEqual(stderr.match(/core\.solo5-hvt\.\d+$/m)?.slice(0) ?? []);
  expect(readdirSync(cores).length).toBe(Number(outcome.kind === 'abort' || outcome.kind === 'fault'));
});

test("keeps the abort's status when the core cannot be written", async (context) => {
  need(context, linux);
  expect(await tender('hvt', '--dumpcore=/proc', guestImage('test_abort'))).toMatchObject({
    status: 255,
    stderr: expect.stringContaining('cannot write a core'),
  });
});

test.for([
  ['test_spin', 'SIGINT', 2],
  ['test_sleep', 'SIGTERM', 15],
])('ends %s on %s as Solo5 does', async ([name, signal, number], context) => {
  need(context, linux);
  const stop = async (target) => {
    const running = start(tenderCommand(target, guestImage(name, target)));
    await running.printed(/ing\n/);
    running.child.kill(signal);
    return running.finished;
  };
  expect(await stop('hvt')).toMatchObject({ status: 1, stderr: `ts-tender: Exiting on signal ${number}\n` });
  expect(await stop('spt')).toMatchObject({ signal, stderr: '' });
});

test('keeps the monotonic clock going across a stop and a continue', async (context) => {
  need(context, linux);
  const running = start(tenderCommand('hvt', guestImage('test_sleep'), '300000000'));
  await running.printed(/sleeping/);
  running.child.kill('SIGSTOP');
  await setTimeout(100);
  running.child.kill('SIGCONT');
  const slept = Number(/slept (\d+)/.exec((await running.finished).stdout)[1]);
  expect(slept).toBeGreaterThan(298e6);
  expect(slept).toBeLessThan(60e9);
});
