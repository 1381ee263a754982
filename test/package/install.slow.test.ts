import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { linuxX64, need, program } from '../support/facilities.ts';
import { ARP_REPLY, ARP_REQUEST, frameSocket, GUEST_MAC } from '../support/frames.ts';
import { ROOT } from '../support/paths.ts';
import { run, start } from '../support/processes.ts';
import { env, facilities, installInto, pack, SLOW } from './packed.ts';

const NOBODY = 65534;
const IMAGES = 'node_modules/ts-tender/images';

const area = mkdtempSync(join(tmpdir(), 'ts-tender-package-'));
const [source, user] = [join(area, 'source'), join(area, 'user')];
const MODULE = { type: 'module' };

const withoutRoot = (cwd) => ({
  cwd,
  env: { PATH: env.PATH },
  ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }),
});
const tenderIn = (folder, ...args) => [join(folder, 'node_modules/.bin/ts-tender'), ...args];

beforeEach((context) => need(context, ...facilities));
afterAll(() => rmSync(area, { recursive: true, force: true }));

beforeAll(() => {
  if (!facilities.every((facility) => facility.present())) return;
  const { version } = JSON.parse(readFileSync(join(ROOT, 'node_modules/vitest/package.json'), 'utf8'));
  installInto(user, MODULE, pack(area), `vitest@${version}`, '@types/node@20');
}, SLOW);

test('the packed package runs a guest natively, without root', async (context) => {
  need(context, linuxX64, program('cc'));
  const socket = frameSocket();
  const flags = ['--engine=process', '--net:service0=@3', `--net-mac:service0=${GUEST_MAC}`];
  const stdio = ['ignore', 'pipe', 'pipe', socket.fd];
  await start(tenderIn(user, 'hvt', ...flags, `${IMAGES}/x86_64/test_net.hvt`), {
    ...withoutRoot(user),
    stdio,
  }).printed(/Serving/);
  socket.send(ARP_REQUEST);
  expect((await socket.receive()).subarray(0, ARP_REPLY.length)).toEqual(ARP_REPLY);
});

test("the library page's examples type-check, and pass in a user's vitest", { timeout: SLOW }, async () => {
  const page = readFileSync(join(ROOT, 'docs/library.md'), 'utf8');
  for (const [, code, name] of page.matchAll(/```[jt]s\n(\/\/ (\S+\.test\.[jt]s)\n.*?)```/gs))
    writeFileSync(join(user, name), code);
  const tests = await run(
    [process.execPath, 'node_modules/vitest/vitest.mjs', 'run', '--reporter=json', '--testTimeout=60000'],
    { cwd: user, env },
  );
  expect(JSON.parse(tests.stdout)).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  const types = await run([process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, 'pair.test.ts'], {
    cwd: user,
  });
  expect(types).toMatchObject({ status: 0, stdout: '' });
});

test('a git URL installs, and works without koffi and without root', { timeout: SLOW }, async () => {
  const folder = join(area, 'from-git');
  installInto(folder, MODULE, `git+${pathToFileURL(source)}`);
  for (const name of ['koffi', '@koromix']) rmSync(join(folder, 'node_modules', name), { recursive: true });
  expect(existsSync(join(folder, 'node_modules/rolldown'))).toBe(false);
  const options = withoutRoot(folder);

  const hello = await run(tenderIn(folder, 'run', '--', `${IMAGES}/aarch64/test_hello.spt`, '--env-file=x'), options);
  expect(hello).toMatchObject({ status: 0, stdout: expect.stringContaining("'--env-file=x'"), stderr: '' });

  const server = start(
    tenderIn(folder, 'run', '--net:service=@user', '--publish:service=0:80', `${IMAGES}/x86_64/test_http.hvt`),
    options,
  );
  const [address] = await server.printed(/127\.0\.0\.1:\d+/);
  expect(await (await fetch(`http://${address}/`)).text()).toBe('Hello from a unikernel!\n');

  const disk = join(folder, 'disk.img');
  const writer = tenderIn(folder, 'run', `--block:storage=${disk}`, `${IMAGES}/x86_64/test_block.hvt`, 'forever');
  writeFileSync(disk, Buffer.alloc(4096), { mode: 0o444 });
  expect((await run(writer, options)).stderr).toContain('add --block-readonly:storage');
  chmodSync(disk, 0o666);
  await start(writer, options).printed(/^3$/m);
  expect((await run(writer, options)).stderr).toContain('in use');

  const script = `import { boot } from 'ts-tender'; const guest = await boot('${IMAGES}/x86_64/test_exit.hvt', { args: ['7'] }); console.log(guest.engine, (await guest.exited).status);`;
  expect(await run([process.execPath, '--input-type=module', '-e', script], options)).toMatchObject({
    status: 0,
    stdout: 'jit 7\n',
  });
});
