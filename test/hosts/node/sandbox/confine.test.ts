import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { boot } from '../../../../apps/library/index.ts';
import { ALLOWED, CALLS } from '../../../../hosts/node/sandbox/system-calls.ts';
import { type Facility, linux, need, program } from '../../../support/facilities.ts';
import { CLI, guestImage, scratchFolder } from '../../../support/paths.ts';
import { run, start, tender, tenderCommand } from '../../../support/processes.ts';

const landlock: Facility = {
  name: 'a kernel with Landlock and seccomp',
  installable: false,
  present: () => {
    const ask =
      "process.exit(require('koffi').load(null).func('long syscall(long, long, long, long)')(444, 0, 0, 1) > 0 ? 0 : 1)";
    return process.platform === 'linux' && spawnSync(process.execPath, ['-e', ask]).status === 0;
  },
};

/** What a tender can do once its guest runs, to a file, a server and a process of this test's. */
async function probe(...argv: string[]) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'private'), 'secret');
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const bystander = start(['sleep', '60']).child.pid;
  const env = {
    ...process.env,
    PROBE_FOLDER: folder,
    PROBE_PORT: `${server.address().port}`,
    PROBE_PID: `${bystander}`,
  };
  const { child, printed } = start(
    [process.execPath, '-r', join(import.meta.dirname, 'probe.cjs'), CLI, 'run', ...argv],
    { env },
  );
  await printed(/sleeping|listening/);
  const threads = readdirSync(`/proc/${child.pid}/task`).map((thread) =>
    readFileSync(`/proc/${child.pid}/task/${thread}/status`, 'utf8')
      .match(/^(NoNewPrivs|Seccomp):.*/gm)
      .join(' '),
  );
  child.kill('SIGUSR2');
  return { threads: new Set(threads), results: JSON.parse((await printed(/\{.*\}\n/))[0]) };
}

const DENIED = {
  ...{
    read: 'EACCES',
    readOnOlderThread: 'EACCES',
    write: 'EACCES',
    create: 'EACCES',
    list: 'EACCES',
    remove: 'EACCES',
  },
  ...{ execve: 'EPERM', ptrace: 'EPERM', signal: 'EPERM', tcp: 'EPERM', unixSocket: 'EPERM' },
  ...{ spawn: expect.stringMatching(/EPERM|ENOSYS/), chmod: 'ENOSYS', unlistedCall: 'ENOSYS' },
};

test.for([
  ['jit', 'test_sleep', {}],
  ['auto', 'test_sleep', {}],
  ['auto', 'test_http', { tcp: 'done' }],
])('a tender on %s with %s is confined on every thread', async ([engine, guest, allowed], context) => {
  need(context, landlock);
  expect(await probe(`--engine=${engine}`, guestImage(guest))).toEqual({
    threads: new Set(['NoNewPrivs:\t1 Seccomp:\t2']),
    results: { ...DENIED, ...allowed },
  });
});

test('with --no-sandbox the same attempts succeed', async (context) => {
  need(context, linux);
  // Whether a process may trace its sibling is the host's choice.
  const { ptrace: _, execve, ...others } = (await probe('--no-sandbox', guestImage('test_sleep'))).results;
  expect([execve, new Set(Object.values(others))]).toEqual(['ENOENT', new Set(['done'])]);
});

test('the library confines nothing', async () => {
  await (await boot(guestImage('test_hello'))).exited;
  expect(spawnSync(process.execPath, ['--version']).status).toBe(0);
});

test('doctor tells of the sandbox, and a guest runs where the host refuses it', async (context) => {
  need(context, landlock, program('strace'));
  expect((await tender('doctor')).stdout).toMatch(/sandbox +works\n$/);
  const refusing = [
    'strace',
    '-fqqo/dev/null',
    '--seccomp-bpf',
    '-etrace=seccomp,landlock_create_ruleset',
    '-einject=seccomp,landlock_create_ruleset:error=ENOSYS',
  ];
  expect((await run([...refusing, ...tenderCommand('doctor')])).stdout).toMatch(
    /no: files are open.*\n.*no: programs and sockets/,
  );
  expect(await run([...refusing, ...tenderCommand(guestImage('test_hello'))])).toMatchObject({ status: 0, stderr: '' });
});

test.for([
  ['x86_64', 0],
  ['aarch64', 1],
])("the numbers of the calls are those of Linux's headers for %s", ([architecture, column], context) => {
  const compiler = `${architecture}-linux-gnu-gcc`;
  need(context, program(compiler));
  const calls = Object.entries({ ...ALLOWED, ...CALLS });
  const input = `#include <asm/unistd.h>\n${calls.map(([name]) => `__NR_${name}`).join(' ')}`;
  const numbers = execFileSync(compiler, ['-E', '-P', '-'], { input, encoding: 'utf8' }).trim().split(/\s+/);
  expect(calls.map(([, ours]) => ours[column])).toEqual(
    numbers.map((text) => (text.startsWith('__') ? -1 : Number(text))),
  );
});
