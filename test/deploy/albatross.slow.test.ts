// Starts, watches and stops a tender as Albatross's vmm_unix.ml does.
import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, type TestContext, test, vi } from 'vitest';
import { linux, need, networkNamespaces, program } from '../support/facilities.ts';
import { privateNetwork } from '../support/namespace.ts';
import { guestImage, scratchFolder } from '../support/paths.ts';
import { run, start, tender } from '../support/processes.ts';

describe.for(['hvt', 'spt'])('solo5-%s', (target) => {
  async function albatross(context: TestContext) {
    need(context, linux, program('taskset'), program('mkfifo'));
    const folder = scratchFolder();
    await tender('link', folder);
    const fifo = join(folder, 'console');
    execFileSync('mkfifo', [fifo]);
    const core = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';

    const create = (
      guest: string,
      args: string[] = [],
      options: string[] = [],
      inside = (...argv: string[]) => argv,
    ) => {
      const reader = new Socket({ fd: openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK), writable: false });
      onTestFinished(() => void reader.destroy());
      const fd = openSync(fifo, constants.O_WRONLY | constants.O_APPEND);
      const command = [
        join(folder, `solo5-${target}`),
        '--mem=32',
        ...options,
        '--',
        guestImage(guest, target),
        '--name=app',
        ...args,
      ];
      const { child, finished } = start(inside('taskset', '-c', core, ...command), {
        stdio: [fd, fd, fd],
        cwd: '/',
        env: { PATH: process.env.PATH },
      });
      closeSync(fd);
      let text = '';
      reader.on('data', (chunk) => {
        text += chunk;
      });
      const printed = (words: string) => vi.waitFor(() => expect(text).toContain(words), { timeout: 30_000 });
      return { child, finished, printed, reader };
    };
    return { folder, create };
  }

  /** Albatross restarts after neither. */
  const STOPPED = target === 'hvt' ? { status: 1 } : { signal: 'SIGTERM' };

  test('passes on the statuses that forbid a restart', async (context) => {
    const { create } = await albatross(context);
    for (const status of [60, 61, 62, 63, 64])
      expect((await create('test_exit', [`${status}`]).finished).status).toBe(status);
    const unattached = create('test_net');
    await unattached.printed('not attached');
    expect((await unattached.finished).status).toBe(1);
  });

  test.for([
    ['test_spin', 'spinning'],
    ['test_sleep', 'sleeping'],
  ])('keeps its pid, and SIGTERM stops %s', async ([guest, words], context) => {
    const { child, finished, printed, reader } = (await albatross(context)).create(guest);
    await printed(words);
    expect(readlinkSync(`/proc/${child.pid}/exe`)).toBe(process.execPath);
    child.kill('SIGTERM');
    expect(await finished).toMatchObject(STOPPED);
    // The FIFO ends only once no process holds it.
    await vi.waitUntil(() => reader.readableEnded, { timeout: 30_000 });
  });

  test('SIGTERM stops a guest whose console nobody reads', async (context) => {
    const { child, finished, printed, reader } = (await albatross(context)).create('test_console', [
      'flood',
      '1000000000',
    ]);
    await printed('1000');
    reader.pause();
    await vi.waitUntil(() => reader.readableLength >= reader.readableHighWaterMark, { timeout: 30_000 });
    await new Promise((resolve) => setTimeout(resolve, 300));
    child.kill('SIGTERM');
    expect(await finished).toMatchObject(STOPPED);
  });

  test('serves a TAP on a bridge and a disk, from one core', async (context) => {
    need(context, networkNamespaces, program('ip'), program('ping'));
    const [{ folder, create }, network] = [await albatross(context), await privateNetwork()];
    network.ip('link', 'add', 'service', 'up', 'type', 'bridge');
    network.ip('address', 'add', '10.0.0.1/24', 'dev', 'service');
    network.addTap('vmmtap0', '');
    network.ip('link', 'set', 'vmmtap0', 'master', 'service');
    writeFileSync(join(folder, 'disk'), Buffer.alloc(2 ** 20));
    const net = ['--net:service0=vmmtap0', '--net-mac:service0=00:80:41:01:02:03'];
    const block = [`--block:storage=${folder}/disk`, '--block-sector-size:storage=4096'];
    const { child, finished, printed } = create('test_soak', ['60'], [...net, ...block], network.inside);
    await printed('soaking');
    expect((await run(network.inside('ping', '-c3', '-i0.01', '-w30', '10.0.0.2'))).status).toBe(0);
    expect(network.ip('neighbour')).toContain('00:80:41:01:02:03');
    child.kill('SIGTERM');
    expect(await finished).toMatchObject(STOPPED);
  });

  test("takes urunc's command line: no --, empty arguments and an odd size", async (context) => {
    const { folder } = await albatross(context);
    const result = await run([
      join(folder, `solo5-${target}`),
      '--mem=269',
      '',
      guestImage('test_info', target),
      'hello',
      '',
    ]);
    expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('hello') });
  });
});
