import { readdirSync, readFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { EPOLL_FD, TIMER_ABSOLUTE, TIMER_EVENT, TIMER_FD } from '../../../abi/spt.ts';
import { planDetour } from '../../../engines/process/detours/plan.ts';
import { WaitSet } from '../../../engines/process/wait-set.ts';
import type { Image } from '../../../src/image/image.ts';
import { need, networkNamespaces, program, root } from '../../support/facilities.ts';
import { privateNetwork } from '../../support/namespace.ts';
import { guestImage, ROOT, scratchDisk } from '../../support/paths.ts';
import { run, start, tenderCommand } from '../../support/processes.ts';
import { boot, configure, DATA, guestProcesses, processEngine, TEXT, writeCalls } from './support.ts';

beforeEach((context) => need(context, processEngine));

const MIB = 2 ** 20;

const spt = (options: string[], name: string, ...args: string[]) =>
  tenderCommand('spt', '--engine=process', '--mem=2', ...options, '--', guestImage(name, 'spt'), ...args);

describe('a disk', () => {
  test.for([
    [[], true],
    [['--block-sync:storage'], false],
    [['--trace=/dev/null'], false],
  ] as const)("with the options %j is written by the guest's own process: %s", async ([options, direct], context) => {
    need(context, root);
    const { child, printed } = start(spt([`--block:storage=${scratchDisk(MIB)}`, ...options], 'test_block', 'forever'));
    await printed(/^10$/m);
    const [guest] = guestProcesses(child.pid);
    expect(writeCalls(guest) >= 10).toBe(direct);
  });

  test('that cannot be written is reported, and the guest is told', async (context) => {
    need(context, program('prlimit'));
    const command = spt([`--block:storage=${scratchDisk(8 * MIB)}`], 'test_block', 'write', `${5 * MIB}`);
    expect(await run(['prlimit', `--fsize=${4 * MIB}`, ...command])).toMatchObject({
      stdout: 'result 3\n',
      stderr: expect.stringContaining('storage: a write failed (file too large)'),
    });
  });

  test('that shrinks fails the writes that follow', async () => {
    const disk = scratchDisk(1024 * MIB);
    const { printed, finished } = start(spt([`--block:storage=${disk}`], 'test_block', 'forever'));
    await printed(/^10$/m);
    truncateSync(disk, 0);
    expect(await finished).toMatchObject({ status: 255, stderr: expect.stringContaining('the file shrank') });
    expect(statSync(disk).size).toBeLessThan(512 * MIB);
  });
});

describe('a TAP', () => {
  beforeEach((context) => need(context, networkNamespaces, program('ip'), program('ping')));

  async function serve(command: string[]) {
    const network = await privateNetwork();
    network.addTap();
    network.addTap('tap101', '10.1.0.1/24');
    const tender = start(network.inside(...command));
    await tender.printed(/Serving|ready/);
    const [guest] = guestProcesses(tender.child.pid);
    const ping = async () => (await run(network.inside('ping', '-c1', '-w10', '10.0.0.2'))).status;
    return { ...network, ...tender, guest, ping };
  }

  test('is served without the tender, by a process that holds only it, the timer and the epoll set', async () => {
    const { guest, ping } = await serve(spt(['--net:service0=tap100'], 'test_net'));
    expect(await ping()).toBe(0);
    expect(writeCalls(guest)).toBeGreaterThanOrEqual(2);
    expect(readdirSync(`/proc/${guest}/fd`)).toEqual(['3', '4', '5']);
  });

  test("leaves the guest's timer to Linux, and a snapshot still has it", async () => {
    const library = pathToFileURL(join(ROOT, 'dist/index.js')).href;
    const script = `
      const [library, image] = process.argv.slice(1);
      const { boot, resume } = await import(library);
      const guest = await boot(image, { engine: 'process', args: ['10.0.0.3', '10.0.0.9'], net: { service0: 'tap100' } });
      let saved;
      // The guest has no timer before its first sleep, nor between two.
      for (let tries = 0; tries < 100 && !saved?.includes('{"timer"'); tries++) {
        await new Promise((resolve) => setTimeout(resolve, 150));
        saved = Buffer.from(await guest.snapshot());
      }
      await guest.stop();
      const clone = await resume(saved, { net: { service0: { type: 'frames' } } });
      let asks = 0;
      for await (const _ of clone.frames('service0')) if (++asks === 2) break;
      await clone.stop();
      console.log('ready', /"tender":(.*?})/.exec(saved.toString('latin1'))[1]);`;
    const { finished } = await serve([
      process.execPath,
      '--input-type=module',
      '-e',
      script,
      library,
      guestImage('test_ping', 'spt'),
    ]);
    expect((await finished).stdout).toMatch(/^ready \{"timer":"\w+"\}\n/);
  });

  test('that is down drops frames, and the guest is none the wiser', async () => {
    const { ip, inside, finished } = await serve(
      spt(['--net:left=tap100', '--net:right=tap101'], 'test_frames', 'bridge', '20'),
    );
    ip('link', 'set', 'tap101', 'down');
    ip('neighbour', 'add', '10.0.0.2', 'lladdr', '02:00:00:00:00:01', 'dev', 'tap100');
    start(inside('ping', '-c100', '-i0.01', '-w10', '10.0.0.2'));
    expect(await finished).toMatchObject({ status: 0, stdout: 'ready\nSUCCESS\n' });
  });

  test.for(['spt', 'hvt'] as const)('that is deleted is reported, and lets an %s guest sleep', async (target) => {
    const command = tenderCommand('--engine=process', '--net=tap100', guestImage('test_net', target));
    const { ip, guest, printed, ping } = await serve(command);
    expect(await ping()).toBe(0);
    ip('link', 'delete', 'tap100');
    await printed(/service0: the other end is gone/);
    await setTimeout(200);
    const cpuTime = () => readFileSync(`/proc/${guest}/stat`, 'utf8').split(' ').slice(13, 15);
    const before = cpuTime();
    await setTimeout(200);
    expect(cpuTime()).toEqual(before);
  });
});

describe('a detour', () => {
  const imageOf = (hex: string) => {
    const data = Buffer.from(hex.replaceAll(' ', ''), 'hex');
    return { architecture: 'x86_64', segments: [{ address: TEXT, data, executable: true }] } as unknown as Image;
  };

  test('is planned only where the bytes are sure to be the function', () => {
    const texts = ['31c0 0f05 c3', 'f30f1efa 31c0 0f05 c3', '4531c0 0f05 c3', '31c0 0f05 90'];
    expect(texts.map((text) => planDetour(imageOf(text), 'read') !== undefined)).toEqual([true, true, false, false]);
  });

  test('makes a deadline of zero expire, as images before Solo5 0.9 expect', async () => {
    const setTimer = '4989ca b81e010000 0f05 c3';
    // call setTimer; then epoll_pwait(3, %rbx, 1, %r12) and ud2
    const code = `${setTimer} e8f0ffffff bf03000000 4889de ba01000000 4d89e2 b819010000 0f05 0f0b`;
    const waitSet = WaitSet.of(new Map()) as WaitSet;
    onTestFinished(() => waitSet.close());
    const { engine, set, get, finish } = await boot(code, configure('user'), {
      files: new Map([
        [EPOLL_FD, waitSet.epollFd],
        [TIMER_FD, waitSet.timerFd],
      ]),
      permits: [
        { name: 'timerfd_settime', arguments: [] },
        { name: 'epoll_pwait', arguments: [] },
      ],
    });
    planDetour(imageOf(code), 'timerfd_settime')?.install(engine.memory.bytes);
    set({ rip: TEXT + 11, rdi: TIMER_FD, rsi: TIMER_ABSOLUTE, rdx: DATA, rbx: DATA + 64, r12: 2000 });
    finish();
    expect([get('rax'), engine.memory.readNumber(DATA + 68)]).toEqual([1n, TIMER_EVENT]);
  });
});
