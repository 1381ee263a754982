import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { type BootOptions, boot } from '../../../apps/library/index.ts';
import { kvmIsHardwareBacked, kvmObstacle } from '../../../engines/kvm/support.ts';
import { processEngine } from '../../engines/process/support.ts';
import { libunicorn, need, program } from '../../support/facilities.ts';
import { guestImage, scratchFolder } from '../../support/paths.ts';
import { run, tenderCommand } from '../../support/processes.ts';

const FOREIGN = process.arch === 'arm64' ? 'x86_64' : 'aarch64';
const WITHOUT_UNICORN = { env: { ...process.env, TS_TENDER_LIBUNICORN: '/nonexistent' } };

async function engineFor(target: string, architecture: string, options: BootOptions = {}) {
  const guest = await boot(guestImage('test_hello', target, architecture), { memory: 2, ...options });
  await guest.stop();
  return guest.engine;
}

describe('auto', () => {
  test("runs this host's own images natively", async (context) => {
    need(context, processEngine);
    const hasFastKvm = kvmObstacle('x86_64') === undefined && kvmIsHardwareBacked();
    expect(await engineFor('hvt', 'x86_64')).toBe(hasFastKvm ? 'kvm' : 'process');
    expect(await engineFor('spt', 'x86_64', { executableHeap: true })).toBe('process');
  });

  test('translates a foreign image, and any image that is to be debugged', async () => {
    expect(await engineFor('hvt', FOREIGN)).toBe('jit');
    expect(await engineFor('hvt', 'x86_64', { gdb: { port: 0 } })).toBe('jit');
  });

  test('gives a foreign image with an executable heap to Unicorn, or says how to get it', async (context) => {
    need(context, libunicorn);
    expect(await engineFor('hvt', FOREIGN, { executableHeap: true })).toBe('unicorn');
    const command = tenderCommand('run', '--x-exec-heap', guestImage('test_hello', 'hvt', FOREIGN));
    expect(await run(command, WITHOUT_UNICORN)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/no engine can run this guest here .* needs libunicorn 2; install it/),
    });
  });

  test('moves on in silence from an engine that fails to start', async (context) => {
    need(context, program('prlimit'));
    const command = tenderCommand('run', guestImage('test_hello', 'spt'), 'Hello_Solo5');
    expect(await run(['prlimit', '--fsize=4096', ...command])).toMatchObject({ status: 0, stderr: '' });
  });
});

test.for([
  ['kvm', 'spt', 'x86_64', () => ({}), /it runs only hvt images/],
  ['process', 'hvt', FOREIGN, () => ({}), /own architecture|it needs Linux/],
  ['unicorn', 'hvt', 'x86_64', () => ({ gdb: { port: 0 } }), /cannot serve a debugger/],
  ['unicorn', 'hvt', 'x86_64', () => ({ profile: join(scratchFolder(), 'profile') }), /cannot be profiled/],
] as const)(
  '%s, asked for by name, refuses an %s image for %s and says why',
  async ([engine, target, architecture, options, why]) => {
    await expect(engineFor(target, architecture, { engine, ...options() })).rejects.toMatchObject({
      code: 'ENGINE_UNAVAILABLE',
      message: expect.stringMatching(new RegExp(`^the ${engine} engine cannot run this guest: .*(${why.source})`)),
    });
  },
);

test('doctor shows what works, what does not and why, and what auto makes of it', async (context) => {
  need(context, processEngine, program('prlimit'));
  const healthy = await run(tenderCommand('doctor'));
  expect(healthy).toMatchObject({ status: 0, stderr: '' });
  for (const line of [/kvm +(no: .+;|works)/, /process +works\n/, /x86_64 spt +process\n/, /TAP +(no: .+;|works)/]) {
    expect(healthy.stdout).toMatch(line);
  }
  const { stdout } = await run(['prlimit', '--fsize=4096', ...tenderCommand('doctor')], WITHOUT_UNICORN);
  for (const line of [/process +no: .*ulimit -f/, /jit +works\n/, /unicorn +no: .*install/, /x86_64 spt +jit\n/]) {
    expect(stdout).toMatch(line);
  }
});
