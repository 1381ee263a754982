// No output may keep a timeout or a signal from working, and a slow reader loses nothing.
import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync, readSync, writeSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { linux, need, program } from '../../support/facilities.ts';
import { guestImage, scratchFolder } from '../../support/paths.ts';
import { type Finished, start, tenderCommand } from '../../support/processes.ts';

const flood = [guestImage('test_console'), 'flood'];

function fifo() {
  const path = join(scratchFolder(), 'fifo');
  execFileSync('mkfifo', [path]);
  return path;
}

/** It is full, and has a reader that does not read. `fd` blocks, as a shell's pipe does. */
function fullPipe() {
  const path = fifo();
  const reader = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
  const fd = openSync(path, 'w');
  onTestFinished(() => [reader, fd].forEach((it) => void closeSync(it)));
  expect(() => {
    for (let count = 0; count < 1000; count++) writeSync(reader, Buffer.alloc(4096));
  }).toThrow('EAGAIN');
  return { path, reader, fd };
}

/** Runs a program in place of itself, on a terminal whose other end stays open and unread. */
const ON_TERMINAL = `import os, sys
master, terminal = os.openpty()
os.set_inheritable(master, True)
os.dup2(terminal, 1); os.dup2(terminal, 2)
os.execv(sys.argv[1], sys.argv[1:])`;

const bothOn = ({ fd }) => ({ stdio: ['ignore', fd, fd] });
const STUCK = {
  'a terminal': (flags) => start(['python3', '-c', ON_TERMINAL, ...tenderCommand('hvt', ...flags, ...flood)]),
  'full pipes': (flags) => start(tenderCommand('hvt', ...flags, ...flood), bothOn(fullPipe())),
  'a trace on standard error': (flags) =>
    start(tenderCommand('hvt', '--trace', ...flags, ...flood), bothOn(fullPipe())),
  'a full trace': (flags) => start(tenderCommand('hvt', `--trace=${fullPipe().path}`, ...flags, ...flood)),
  'a trace that nobody opens': (flags) => start(tenderCommand('hvt', `--trace=${fifo()}`, ...flags, ...flood)),
  'a capture that nobody opens': (flags) =>
    start(tenderCommand('run', `--pcap=${fifo()}`, ...flags, guestImage('test_net'))),
  'a full profile and a report': (flags) =>
    start(
      tenderCommand('hvt', `--profile=${fullPipe().path}`, `--report=${fifo()}`, ...flags, guestImage('test_spin')),
    ),
};

beforeEach((context) => need(context, linux, program('python3')));

describe.for(Object.keys(STUCK))('with %s', (name) => {
  test('a timeout and SIGTERM both work', async () => {
    let ended: Finished | undefined;
    // A tender that is still loading dies of the signal, so on a busy host it gets longer.
    for (let seconds = 0.5; seconds < 10 && (!ended || ended.signal); seconds *= 4) {
      const [timed, signalled] = [STUCK[name]([`--timeout=${seconds}`]), STUCK[name]([])];
      expect((await timed.finished).status).toBe(124);
      signalled.child.kill('SIGTERM');
      ended = await signalled.finished;
    }
    expect(ended?.status).toBe(1);
  });
});

test('readers that come late get the whole trace and report', async () => {
  const [trace, report] = [fifo(), fifo()];
  const { finished } = start(tenderCommand('hvt', `--trace=${trace}`, `--report=${report}`, ...flood, '5000'));
  await setTimeout(1500);
  expect((await readFile(trace, 'utf8')).match(/ puts\(/g).length).toBe(5000);
  expect(JSON.parse(await readFile(report, 'utf8'))).toEqual({ kind: 'exit', status: 0 });
  expect(await finished).toMatchObject({ status: 0, stderr: '' });
});

test("a slow reader of standard error gets all of a crash's backtrace", async () => {
  const { reader, fd } = fullPipe();
  const { finished } = start(tenderCommand('hvt', guestImage('test_fault'), 'null-write'), {
    stdio: ['ignore', 'ignore', fd],
  });
  await setTimeout(2500);
  const bytes = Buffer.alloc(1 << 20);
  const length = readSync(reader, bytes);
  expect((await finished).status).toBe(255);
  const rest = bytes.subarray(length);
  expect(rest.toString('utf8', 0, readSync(reader, rest))).toMatch(
    /^ts-tender: the guest aborted.*#0 .*_start\+\w+\n$/s,
  );
});
