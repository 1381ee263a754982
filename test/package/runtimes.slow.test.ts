// One short suite on the packed package, for each runtime that `.ci/runtimes` has installed.
import { execFileSync, spawnSync } from 'node:child_process';
import {
  closeSync,
  copyFileSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { defineHelper } from '../../engines/jit/wasm/code.ts';
import { writeHelper } from '../../engines/jit/wasm/function-writer.ts';
import { ModuleWriter, surroundings } from '../../engines/jit/wasm/module-writer.ts';
import { i32, i64 } from '../../engines/jit/wasm/scalar.ts';
import { loadNode, mem } from '../../engines/jit/wasm/storage.ts';
import { annotate } from '../../engines/jit/wasm/value.ts';
import { type Facility, need, program } from '../support/facilities.ts';
import { buildLargeGuest } from '../support/large-guest.ts';
import { ROOT } from '../support/paths.ts';
import { run, start } from '../support/processes.ts';
import { env, facilities, installInto, pack, SLOW } from './packed.ts';

const INSTALLED = join(ROOT, '.build/runtimes');
const CLI = 'node_modules/ts-tender/dist/ts-tender.cjs';
const image = (name, architecture = 'x86_64') => `node_modules/ts-tender/images/${architecture}/${name}`;

const area = mkdtempSync(join(tmpdir(), 'ts-tender-runtimes-'));
// A prefix has a link to the root, so it must stay out of the tree that the linter walks.
const wine = { WINEPREFIX: join(area, 'wine'), WINEDEBUG: '-all', NODE_SKIP_PLATFORM_CHECK: '1' };
const quiet = { DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', DENO_DIR: join(area, 'deno'), NO_COLOR: '1' };

const emulated = (root, qemu) => ({
  path: join(INSTALLED, root, 'usr/bin/node'),
  under: [qemu, '-L', join(INSTALLED, root)],
});

const WINDOWS = { path: join(INSTALLED, 'windows/node.exe'), under: ['wine'], platform: 'win32-x64' };

/** `under` is the program that runs `path`, and `platform` is what npm installs koffi for. */
const RUNTIMES = [
  { name: 'this Node', path: process.execPath },
  ...[22, 24, 26].map((major) => ({ name: `Node ${major}`, path: join(INSTALLED, `node${major}/bin/node`) })),
  { name: 'Bun', path: join(INSTALLED, 'npm/node_modules/.bin/bun'), flags: ['--no-install'] },
  { name: 'Deno', path: join(INSTALLED, 'npm/node_modules/.bin/deno'), flags: ['run', '--allow-all'] },
  { name: 'Node on Wine', ...WINDOWS },
  { name: 'Node on qemu-aarch64', ...emulated('arm64', 'qemu-aarch64'), platform: 'linux-arm64' },
];

const installed = (path): Facility => ({
  name: `${path}, from .ci/runtimes`,
  installable: false,
  present: () => existsSync(path),
});

let tarball: string;
function folderFor(platform = `${process.platform}-${process.arch}`) {
  const [folder, [os, cpu]] = [join(area, platform), platform.split('-')];
  if (!existsSync(folder)) installInto(folder, {}, '--ignore-scripts', `--os=${os}`, `--cpu=${cpu}`, tarball);
  return folder;
}

beforeEach((context) => need(context, ...facilities));
beforeAll(() => {
  if (facilities.every((facility) => facility.present())) tarball = pack(area);
}, SLOW);
afterAll(() => {
  if (existsSync(wine.WINEPREFIX)) spawnSync('wineserver', ['--kill'], { env: { ...env, ...wine } });
  rmSync(area, { recursive: true, force: true });
});

const needsOf = ({ path, under = [] }) => [installed(path), ...under.slice(0, 1).map(program)];
const ending = (status, words) => ({ status, output: expect.stringContaining(words) });

/** Output goes to a file, since Node on Wine cannot take a pipe from outside. */
function launchOn({ path, flags = [], under = [], platform }, args: string[], variables = {}) {
  const cwd = folderFor(platform);
  const log = join(mkdtempSync(join(area, 'log-')), 'output');
  const fd = openSync(log, 'a');
  onTestFinished(() => closeSync(fd));
  const options = { cwd, env: { ...env, ...wine, ...quiet, ...variables }, stdio: ['ignore', fd, fd] };
  const { child, finished } = start([...under, path, ...flags, ...args], options);
  const output = () => readFileSync(log, 'utf8');
  return { cwd, child, output, ended: finished.then(({ status }) => ({ status, output: output() })) };
}

describe.for(RUNTIMES)('$name', { timeout: 180_000 }, (runtime) => {
  beforeEach((context) => need(context, ...needsOf(runtime)));

  const launch = (...args) => launchOn(runtime, args);
  const tender = (...args) => launch(CLI, 'run', '--engine=jit', ...args);

  test('both architectures, and disks', async () => {
    const disk = ['--block=disk.img', '--block-create=1M'];
    const first = tender(...disk, image('test_block.hvt'), 'write');
    onTestFinished(() => rmSync(join(first.cwd, 'disk.img'), { force: true }));
    expect(await first.ended).toMatchObject(ending(0, 'result 0'));
    const second = tender(...disk, '--block-ephemeral', image('test_block.spt', 'aarch64'));
    expect(await second.ended).toMatchObject(ending(0, 'SUCCESS'));
    expect(readFileSync(join(first.cwd, 'disk.img'), 'latin1').slice(510, 514)).toBe('WW\0\0');
  });

  test('a crash', async () => {
    expect(await tender(image('test_fault.hvt'), 'null-write').ended).toMatchObject(ending(255, 'in null_write'));
  });

  test('a published port, and a stop', async () => {
    const server = tender('-p', '80', image('test_http.hvt'));
    await expect.poll(server.output, { timeout: 120_000 }).toMatch(/open \S+\n/);
    expect(await (await fetch(/open (\S+)/.exec(server.output())[1])).text()).toBe('Hello from a unikernel!\n');
    server.child.kill('SIGINT');
    expect(await server.ended).toMatchObject(ending(1, 'Exiting on signal 2'));
  });

  test('a stop resets a client that is half-way, and a port that is held on 0.0.0.0 is refused', async (context) => {
    need(context, program('curl'));
    const server = tender('-p', '0.0.0.0:0:80', '-p', '0.0.0.0:0:7/udp', image('test_http.hvt'));
    await expect.poll(server.output, { timeout: 60_000 }).toMatch(/udp port 7.*:\d+\n/);
    const [tcp, udp] = [/port 80.*:(\d+)\n/, /port 7.*:(\d+)\n/].map((line) => line.exec(server.output())[1]);
    for (const port of [`${tcp}:80`, `${udp}:7/udp`])
      expect(await tender('--timeout=1', '-p', port, image('test_http.hvt')).ended).toMatchObject(
        ending(1, 'is in use'),
      );
    const client = start(['curl', '-v', '--noproxy', '*', '-o', '/dev/null', `127.0.0.1:${tcp}/bytes/99000000000`]);
    await client.printed(/200 OK/);
    server.child.kill('SIGINT');
    expect((await client.finished).stderr).toContain('reset by peer');
    await server.ended;
  });

  test('the library', async () => {
    writeFileSync(
      join(folderFor(runtime.platform), 'user.mjs'),
      `import { once } from 'node:events';
      import { get } from 'node:http';
      import { boot } from 'ts-tender';
      const guest = await boot('${image('test_http.spt')}', { engine: 'jit', publish: [80] });
      const [response] = await once(get(guest.url(80)), 'response');
      console.log(response.resume().statusCode, (await guest.stop()).kind);`,
    );
    expect(await launch('user.mjs').ended).toMatchObject(ending(0, '200 stopped\n'));
  });
});

describe('on Windows', { timeout: 180_000 }, () => {
  beforeEach((context) => need(context, ...needsOf(WINDOWS)));

  test.for([
    ['stuckConsole', 124],
    ['stuckStandardError', 124],
    ['stuckLogs', 124],
    ['stuckLibrary', 'timeout'],
    ['slowConsole', [1_000_000, 0]],
    ['slowStandardError', [20_000, 0]],
    ['slowLogs', [20_000, 'exit', 0]],
    ['capture', [24 + 3 * (16 + 100), 0]],
    ['readerLeaves', ['', 0]],
    ['noReader', ['start its reader first\n', 1]],
  ])('no pipe holds up a timeout, and no reader loses anything: %s', async ([name, expected]) => {
    copyFileSync(join(import.meta.dirname, 'windows-pipes.mjs'), join(folderFor(WINDOWS.platform), 'pipes.mjs'));
    const { status, output } = await launchOn(WINDOWS, ['pipes.mjs', name]).ended;
    expect([status, output.trim().split('\n').at(-1)], output).toEqual([0, JSON.stringify(expected)]);
  });

  test("translations are kept only inside the user's profile", async (context) => {
    need(context, program('clang'), program('ld.lld'));
    buildLargeGuest(folderFor(WINDOWS.platform));
    const savedIn = async (folder: string, XDG_CACHE_HOME = `C:\\users\\${folder.replaceAll('/', '\\')}`) => {
      const variables = { XDG_CACHE_HOME, TS_TENDER_CACHE: '' };
      expect((await launchOn(WINDOWS, [CLI, '--engine=jit', 'large.hvt'], variables).ended).status).toBe(7);
      return readdirSync(join(wine.WINEPREFIX, 'drive_c/users', folder, 'ts-tender')).length;
    };
    const { username } = userInfo();
    expect(await savedIn(`${username}/AppData/Local`, '')).toBe(1);
    expect(await savedIn(`${username}/caches`, `c:/USERS/${username}/caches`)).toBe(1);
    for (const outside of ['Public', `${username}2`, `${username}/../other`]) expect(await savedIn(outside)).toBe(0);
  });
});

test('a Node that is too old, or has no WebAssembly, is told so', async (context) => {
  const hello = [CLI, '--engine=jit', image('test_hello.hvt')];
  const options = { cwd: folderFor(), env };
  expect((await run([process.execPath, '--jitless', ...hello], options)).stderr).toContain('without --jitless');
  const old = join(INSTALLED, 'node18/bin/node');
  need(context, installed(old));
  const tooOld = expect.stringMatching(/this is Node 18.*; use Node 20 or later/);
  expect(await run([old, ...hello], options)).toMatchObject({ status: 1, stderr: tooOld });
  const script = `require('ts-tender').boot('${hello[2]}').catch((error) => console.log(error.message))`;
  expect(await run([old, '-e', script], options)).toMatchObject({ stdout: tooOld });
});

test("V8's optimizer for arm64 takes a register's low half with its sign", async (context) => {
  const arm64 = { ...emulated('arm64', 'qemu-aarch64'), platform: 'linux-arm64' };
  need(context, ...needsOf(arm64));
  const module = new ModuleWriter(surroundings(() => 0));
  const low = () => i32.wrapI64(loadNode(mem.i64, 0, 32));
  // A note hides from the translator where a value came from, but not from V8.
  for (const value of [low(), annotate(low(), {}), i32.extend8S(low()), i32.extend16S(low())]) {
    const helper = defineHelper([], 'i64', () => i64.extendI32S(value));
    writeHelper(module, helper);
  }
  const script = `new WebAssembly.Module(Uint8Array.of(${module.finish()}))`;
  const { ended } = launchOn(arm64, ['--no-liftoff', '--no-wasm-lazy-compilation', '-e', script]);
  expect(await ended).toEqual({ status: 0, output: '' });
}, 120_000);

test('a 32-bit Node is told so, and can still inspect an image', async (context) => {
  const { path, under } = emulated('i386', 'qemu-i386');
  need(context, ...needsOf({ path, under }));
  const tender = (...args) => run([...under, path, CLI, ...args, image('test_hello.hvt')], { cwd: folderFor(), env });
  const cause = expect.stringMatching(/^[^\n]*this Node is a 32-bit one; use a 64-bit Node\n$/);
  expect(await tender()).toMatchObject({ status: 1, stderr: cause });
  expect(await tender('inspect')).toMatchObject({ status: 0, stdout: expect.stringContaining('x86_64') });
}, 120_000);

test("the command starts with BusyBox's env", (context) => {
  need(context, program('busybox'));
  const cwd = folderFor();
  // Linux passes all that follows the interpreter as one argument.
  const [, argument] = /^#!\/usr\/bin\/env (.*)/.exec(readFileSync(join(cwd, CLI), 'utf8'));
  expect(execFileSync('busybox', ['env', argument, CLI, '-v'], { cwd, env, encoding: 'utf8' })).toContain(
    'ABI version',
  );
});
