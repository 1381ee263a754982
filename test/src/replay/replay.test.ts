import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join as joinPath } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boot, replay } from '../../../apps/library/index.ts';
import { need, program } from '../../support/facilities.ts';
import { guestImage, ROOT, scratchDisk, scratchFolder } from '../../support/paths.ts';
import { run, start, tender, tenderCommand } from '../../support/processes.ts';
import { PLATFORMS } from '../debug/support.ts';
import { forge, join, split } from '../saved/chunks.ts';

const sample = (name: string) => readFileSync(joinPath(ROOT, 'test/src/saved/samples', name));
const scratchRecording = () => joinPath(scratchFolder(), 'run.rec');

async function finished(starting, notices: string[] = []) {
  const guest = await starting;
  return { outcome: await guest.exited, output: guest.output, notices };
}

function replayed(source, options = {}) {
  const notices: string[] = [];
  return finished(replay(source, { timeout: 30_000, onNotice: (notice) => notices.push(notice), ...options }), notices);
}

describe.for(PLATFORMS)('$architecture $target', ({ architecture, target }) => {
  const image = (name: string) => guestImage(name, target, architecture);

  test('clocks, counter and entropy come back, in cold code and hot', async () => {
    const record = scratchRecording();
    const options = { args: ['100', '1000'], memory: 8, record };
    const first = await finished(boot(image('test_history'), options));
    expect(await replayed(record)).toEqual(first);
    expect((await finished(boot(image('test_history'), options))).output).not.toBe(first.output);
  });

  test('so do frames and sectors, from nowhere, and a crash with its backtrace', async () => {
    const record = scratchRecording();
    const disk = new Uint8Array(8192).fill(7);
    const read = await finished(boot(image('test_block'), { args: ['read'], block: { storage: disk }, record }));
    expect(read.output).toBe('result 0, first word 0x0707070707070707\n');
    expect(await replayed(record)).toEqual(read);

    const server = await boot(image('test_http'), { publish: [80], record });
    expect((await (await fetch(`${server.url(80)}/bytes/100000`)).text()).length).toBe(100_000);
    await server.stop();
    expect(await replayed(readFileSync(record))).toEqual(
      await finished(server, ['the recording ends where its guest was stopped']),
    );

    const crash = await finished(boot(image('test_history'), { args: ['smash'], record }));
    expect(crash.outcome.frames[0].symbol).toBe('smash');
    expect(await replayed(record)).toEqual(crash);
  });
});

test.for(['hvt', 'spt'])('nothing that only looks at an %s guest gets into its recording', async (target) => {
  const [record, trace, profile, pcap] = Array.from({ length: 4 }, scratchRecording);
  const net = { service: { type: 'user', publish: [80], pcap } } as const;
  const server = await boot(guestImage('test_http', target), { net, record, trace, profile });
  for (let round = 0; round < 2; round++) {
    await server.snapshot();
    await (await fetch(server.url(80))).text();
  }
  await server.stop();
  expect(await replayed(record)).toEqual(await finished(server, ['the recording ends where its guest was stopped']));
});

test('a guest that hung replays up to its timeout, and a file that was there becomes private', async () => {
  const record = scratchRecording();
  writeFileSync(record, '', { mode: 0o644 });
  const hung = await finished(boot(guestImage('test_spin'), { record, timeout: 1000 }));
  expect(await replayed(record)).toEqual({ ...hung, notices: ['the recording ends where its guest timed out'] });
  if (process.platform !== 'win32') expect(statSync(record).mode & 0o777).toBe(0o600);
});

test('a run that is killed replays all that it printed, and says that it was cut', async () => {
  const record = scratchRecording();
  const { child, printed, finished } = start(tenderCommand(`--record=${record}`, guestImage('test_history'), '100000'));
  await printed(/^20 /m);
  child.kill('SIGKILL');
  const { stdout } = await finished;
  const again = await tender('replay', record);
  expect(again).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^ts-tender: the recording was cut after \d+ events.*\n$/),
  });
  expect(again.stdout.slice(0, stdout.length)).toBe(stdout);
});

test('a recording that runs out of room ends whole, and the guest runs on', async (context) => {
  need(context, program('prlimit'));
  const [record, image] = [scratchRecording(), guestImage('test_history')];
  const limit = `--fsize=${statSync(image).size + 5000}`;
  const first = await run(['prlimit', limit, ...tenderCommand(`--record=${record}`, image, '100', '1000')]);
  expect(first).toMatchObject({
    stdout: expect.stringContaining('\n100 '),
    stderr: expect.stringContaining('is incomplete'),
  });
  const { output, notices } = await replayed(record);
  expect([first.stdout.startsWith(output), output.includes('\n5 '), notices]).toEqual([
    true,
    true,
    [expect.stringContaining('was cut')],
  ]);
});

test('what cannot be recorded is refused', async () => {
  const [record, disk, image] = [scratchRecording(), scratchDisk(), guestImage('test_block')];
  const attempt = (options) => expect(boot(image, { block: { storage: disk }, record, ...options })).rejects;
  await attempt({ engine: 'process' }).toThrow("its runs cannot be repeated; use engine: 'jit'");
  await attempt({ gdb: { port: 0 } }).toThrow('debug the replay');
  await attempt({ executableHeap: true }).toThrow('a run with an executable heap cannot be repeated');
  await attempt({ record: disk }).toThrow('would destroy');
  await expect(replay(sample('1-x86_64-hvt.rec'), { memory: 8 } as object)).rejects.toThrow(
    "replay's memory is not an option",
  );
  await expect(replay(sample('1-x86_64-hvt.snap'))).rejects.toThrow('it is a snapshot, not a recording; resume it');
});

// These files were written by the release that fixed each version. Never make them again.
describe('version 1 keeps opening', () => {
  const printed = JSON.parse(`${sample('recorded.json')}`);

  test.for(Object.keys(printed))('%s', async (name) => {
    const { outcome, output } = await replayed(sample(name));
    expect({ status: outcome.status, output }).toEqual(printed[name]);
  });

  test('without its sleeps', async () => {
    const trace = joinPath(scratchFolder(), 'trace');
    // This guest slept for 10 s in all.
    expect((await replayed(sample('1-x86_64-hvt.rec'), { trace, timeout: 9000 })).outcome.kind).toBe('exit');
    expect(readFileSync(trace, 'utf8').match(/timeout=5000000000ns/g)).toHaveLength(2);
  });

  test('and a divergence is noticed, with its place', async () => {
    const good = sample('1-x86_64-hvt.rec');
    const otherwise = split(good);
    // The first event is what cpuid gave in eax, and the third what it gave in ecx.
    const { payload } = otherwise.chunks[2];
    payload[payload.indexOf(3, 4) + 1] ^= 1;
    expect(await replayed(join(otherwise))).toMatchObject({
      output: '',
      outcome: {
        kind: 'fault',
        message: expect.stringMatching(
          /^the replay left the recording at event \d+: the guest wrote to its console, but not as recorded, in console_write\+/,
        ),
      },
    });
    const shorter = forge(good, 'MACH', (machine) => Object.assign(machine, { commandLine: '31' }));
    expect((await replayed(shorter)).outcome.message).toMatch(
      /: the guest exited with \d+, where the recorded guest asked for the CPU's features/,
    );
    const newer = forge(good, 'MACH', ({ features }) => features.push('later'));
    await expect(replay(newer)).rejects.toThrow('has seen a CPU with later, which this one lacks; upgrade ts-tender');
  });

  test('up to a cut at any byte, and not at all if it is damaged', async () => {
    const good = sample('1-x86_64-hvt.rec');
    const { outcome, output, notices } = await replayed(good.subarray(0, -30));
    expect([outcome.kind, output.split('\n').length, notices]).toEqual([
      'stopped',
      2,
      [expect.stringContaining('was cut')],
    ]);
    await expect(replay(good.with(-30, good.at(-30) ^ 1))).rejects.toThrow('a checksum fails');
  });
});
