import { cpSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { beforeEach, expect, test } from 'vitest';
import { need, program, root } from '../../support/facilities.ts';
import { guestImage, ROOT, scratchFolder } from '../../support/paths.ts';
import { run, start, tenderCommand } from '../../support/processes.ts';
import { guestProcesses, processEngine, statusOf } from './support.ts';

beforeEach((context) => need(context, processEngine));

const onProcess = (image: string, ...args: string[]) => tenderCommand('run', '--engine=process', '--', image, ...args);
const HELLO = onProcess(guestImage('test_hello'), 'Hello_Solo5');

/** A tender in a process group of its own, as a shell would start it. */
async function job(argv: string[], ready: RegExp) {
  const tender = start(argv, { detached: true });
  await tender.printed(ready);
  const pid = tender.child.pid as number;
  const guests = guestProcesses(pid);
  expect(guests).toHaveLength(1);
  return { ...tender, pid, guest: guests[0] };
}

const IN_WORKER = [
  ...[process.execPath, '--input-type=module', '-e'],
  `const { boot } = await import(${JSON.stringify(join(ROOT, 'dist', 'index.js'))});
   (await boot(${JSON.stringify(guestImage('test_spin'))}, { engine: 'process' })).console.pipe(process.stdout);`,
];

test.for([
  ['spinning', onProcess(guestImage('test_spin'))],
  ['sleeping', onProcess(guestImage('test_sleep', 'spt'))],
  ['spinning in a worker', IN_WORKER],
] as const)('a guest that is %s dies with a tender that is killed', async ([, argv]) => {
  const { child, guest } = await job([...argv], /ing/);
  child.kill('SIGKILL');
  await expect.poll(() => statusOf(guest, 'State') ?? 'Z', { timeout: 10_000 }).toMatch(/^Z/);
});

test("a terminal's Ctrl-C is a stop, not a fault", async () => {
  const { pid, finished } = await job(onProcess(guestImage('test_spin')), /spinning/);
  process.kill(-pid, 'SIGINT');
  const { status, stderr } = await finished;
  expect([status, stderr]).toEqual([1, 'ts-tender: Exiting on signal 2\n']);
});

test.for(['hvt', 'spt'])('an %s guest survives stops of its process group', async (target) => {
  const { pid, finished } = await job(onProcess(guestImage('test_sleep', target), '2000000000'), /sleeping/);
  for (const whom of [-pid, pid]) {
    process.kill(-pid, 'SIGSTOP');
    await setTimeout(50);
    process.kill(whom, 'SIGCONT');
  }
  const { status, stdout, stderr } = await finished;
  expect([status, stderr]).toEqual([0, '']);
  // The margin is for a counter whose rate had to be measured.
  expect(Number(/slept (\d+)/.exec(stdout)?.[1])).toSatisfy((slept) => slept > 1.99e9 && slept < 60e9);
});

test('it runs on one CPU', async (context) => {
  need(context, program('taskset'));
  const cpu = /\d+/.exec(statusOf(process.pid, 'Cpus_allowed_list') ?? '')?.[0] ?? '0';
  const { status, stdout } = await run([
    'taskset',
    '-c',
    cpu,
    ...onProcess(guestImage('test_console'), 'flood', '2000'),
  ]);
  expect([status, stdout.trimEnd().split('\n').length]).toEqual([0, 2000]);
});

test('it runs as pid 1 of a container, with no capability', async (context) => {
  need(context, root, program('unshare'), program('setpriv'));
  const container = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];
  if ((await run([...container, 'true'])).status !== 0) context.skip('needs the right to make pid namespaces');
  const powerless = ['setpriv', '--no-new-privs', '--inh-caps=-all', '--bounding-set=-all'];
  expect(await run([...container, ...powerless, ...HELLO])).toMatchObject({ status: 0, stderr: '' });
});

test('a limit that stops it is named', async (context) => {
  need(context, program('prlimit'));
  expect(await run(['prlimit', '--fsize=4096', ...HELLO])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(
      /^ts-tender: the process engine cannot run this guest: .*too large; raise "ulimit -f".*\n$/,
    ),
  });
});

test('without its helper, it says how to get one', async () => {
  const copy = scratchFolder();
  for (const part of ['dist', 'package.json']) cpSync(join(ROOT, part), join(copy, part), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  rmSync(join(copy, 'dist', 'ts-tender-guest-x86_64'));
  expect(await run(HELLO.map((word) => word.replace(join(ROOT, 'dist'), join(copy, 'dist'))))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('install a C compiler'),
  });
});
