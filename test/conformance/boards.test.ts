// virtio, xen and muen, whose guests use devices and interrupts where the others make calls.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { need, networkNamespaces, program } from '../support/facilities.ts';
import { privateNetwork } from '../support/namespace.ts';
import { scratchDisk, scratchFolder } from '../support/paths.ts';
import { BOARDS, onEveryPlatform } from '../support/platforms.ts';
import { run as runProgram, start } from '../support/processes.ts';

const RAW = { left: { type: 'frames' }, right: { type: 'frames' } };

onEveryPlatform(({ run, target }) => {
  test.for(['null-read', 'past-end', 'illegal', 'divide'])('reports %s as an abort with its place', async (mode) => {
    const ended = await run('test_fault', [mode]);
    expect(ended).toMatchObject({ kind: 'abort', status: 255, output: expect.stringMatching(/ABORT: fatal trap\n$/) });
    expect(ended.frames.slice(0, 3).map(({ symbol }) => symbol)).toEqual([mode.replace('-', '_'), 'middle', 'outer']);
  });

  test.for(['write-text', 'execute-heap'])('does not survive %s', async (mode) => {
    // Only on xen are Solo5's own page tables what protects the image.
    expect(await run('test_fault', [mode])).toMatchObject({ kind: target === 'xen' ? 'abort' : 'fault' });
  });

  test.for([
    ['halt', 'halted'],
    ['illegal --no-handlers', 'no handler'],
  ])('faults on %s, and keeps what was printed', async ([args, words]) => {
    expect(await run('test_fault', args.split(' '))).toMatchObject({
      kind: 'fault',
      status: 1,
      message: expect.stringContaining(words),
      output: expect.stringMatching(/^trying \w+\n$/),
    });
  });

  test('writes a core and a trace', async () => {
    const folder = scratchFolder();
    const trace = join(folder, 'trace');
    const { core } = await run('test_fault', ['null-read'], { dumpcore: folder, trace });
    expect(readdirSync(folder).map((name) => join(folder, name))).toContain(core);
    expect(readFileSync(trace, 'utf8')).toMatch(/puts\(length=\d+\) = OK\n.*power_off\(status=255\)/s);
  });

  test('lets an idle guest sleep', async () => {
    const profile = join(scratchFolder(), 'profile');
    await run('test_sleep', ['300000000'], { profile });
    const { nodes, samples, timeDeltas } = JSON.parse(readFileSync(profile, 'utf8'));
    const idle = nodes.filter(({ callFrame }) => callFrame.functionName === '(idle)').map(({ id }) => id);
    const microseconds = samples.reduce((sum, id, at) => sum + (idle.includes(id) ? (timeDeltas[at + 1] ?? 0) : 0), 0);
    expect(microseconds).toBeGreaterThan(100_000);
  });
}, BOARDS);

onEveryPlatform(
  ({ boot, run, command }) => {
    test("answers Linux's ping over a TAP", async (context) => {
      need(context, networkNamespaces, program('ip'), program('ping'));
      const { inside, addTap } = await privateNetwork();
      addTap('tap100', '10.0.0.1/24', 9000);
      const tender = start(inside(...command(['--mem=4', '--net:service0=tap100'], 'test_net', '700')));
      await tender.printed(/Serving ping.*MTU 1500/);
      const { stdout } = await runProgram(inside('ping', '-f', '-c700', '-s1472', '-w20', '10.0.0.2'));
      expect(stdout).toContain(' 700 received');
      expect(await tender.finished).toMatchObject({ status: 0, stderr: '' });
    });

    test('has no frame when idle', async () => {
      expect(await run('test_frames', [], { net: RAW })).toMatchObject({ status: 0 });
    });

    test('loses none of more frames than its rings hold, and drops one that is too long', async () => {
      const frames = Array.from({ length: 1500 }, (_, index) => Buffer.alloc(15 + index, `${index}`));
      const guest = await boot('test_frames', ['bridge', `${frames.length}`], { net: RAW });
      const received = guest.frames('right').toArray();
      for (const frame of [Buffer.alloc(1515), ...frames]) guest.frames('left').write(frame);
      expect(await guest.exited).toEqual({ kind: 'exit', status: 0 });
      expect((await received).map((frame) => `${frame}`)).toEqual(frames.map((frame) => `${frame}`));
    });

    test('wakes for a frame', async () => {
      const guest = await boot('test_frames', ['bridge'], { net: RAW });
      await guest.waitFor('ready');
      guest.frames('right').write(Buffer.alloc(60, 7));
      expect(await once(guest.frames('left'), 'data')).toEqual([Buffer.alloc(60, 7)]);
      await guest.stop();
    });

    test('serves HTTP through a published port', async () => {
      const guest = await boot('test_http', [], { memory: 64, publish: [80] });
      const response = await fetch(new URL('/bytes/2000000', guest.url(80)));
      expect((await response.text()) === ''.padEnd(2e6, 'abcdefghijklmnopqrstuvwxyz')).toBe(true);
      await guest.stop();
    });
  },
  ['virtio', 'muen'],
);

onEveryPlatform(({ run }) => {
  test('reads and writes sectors beyond 4 GiB', async () => {
    const storage = scratchDisk(5 * 2 ** 30);
    expect(await run('test_block', [], { block: { storage } })).toMatchObject({ status: 0, notices: [] });
  });

  test('fails writes to a read-only disk', async () => {
    const path = scratchDisk(1024);
    expect((await run('test_block', ['write'], { block: { storage: { path, readOnly: true } } })).output).toContain(
      'result 3',
    );
    expect(readFileSync(path)).toEqual(Buffer.alloc(1024));
  });

  test("keeps time by the PIT and the RTC, without KVM's clock", async () => {
    const before = Date.now();
    const { output } = await run('test_clock', ['--no-kvm-clock']);
    const figure = (name) => Number(new RegExp(`${name}\\D*(\\d+)`).exec(output)[1]) / 1e6;
    expect(figure('wall')).toBeGreaterThan(before - 1000);
    expect(figure('wall')).toBeLessThanOrEqual(Date.now());
    expect(figure('monotonic elapsed')).toBeGreaterThanOrEqual(100);
    expect(figure('monotonic elapsed')).toBeLessThan(1.1 * (Date.now() - before));
  });
}, 'virtio');

onEveryPlatform(({ run }) => {
  test.for(['--xenstore', '--grant-table'])("says that MirageOS's own drivers cannot work: %s", async (option) => {
    expect(await run('test_hello', [option])).toMatchObject({
      kind: 'fault',
      message: expect.stringContaining('need xenstore and grant tables'),
    });
  });
}, 'xen');
