import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { forge } from '../../../src/saved/chunks.ts';
import { guestImage, ROOT, scratchFolder } from '../../../support/paths.ts';
import { start, tender, tenderCommand } from '../../../support/processes.ts';

const hello = guestImage('test_hello');

test('serves the page and its image on loopback, and nothing else', async () => {
  const [url, port] = await start(tenderCommand('web', hello)).printed(/^http:\/\/127\.0\.0\.1:(\d+)\/$/m);
  expect(await (await fetch(`${url}?args=1`)).text()).toContain('content="test_hello.hvt"');
  expect(Buffer.from(await (await fetch(`${url}unikernel.bin`)).arrayBuffer()).equals(readFileSync(hello))).toBe(true);
  const status = async (options) =>
    (await once(get({ host: '127.0.0.1', port, agent: false, ...options }), 'response'))[0].resume().statusCode;
  expect(await status({ path: '/../index.js' })).toBe(404);
  expect(await status({ headers: { host: 'elsewhere.invalid' } })).toBe(403);
  expect(await tender('web', `--port=${port}`)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^.*it is in use.*\n$/),
  });
});

test('a snapshot that no browser can resume is refused, and so is a folder that cannot be made', async () => {
  const [snapshot, site] = ['native.snap', 'site'].map((name) => join(scratchFolder(), name));
  const sample = readFileSync(join(ROOT, 'test/src/saved/samples/1-x86_64-hvt.snap'));
  writeFileSync(
    snapshot,
    forge(sample, 'STAT', (state) => Object.assign(state, { engine: 'process' })),
  );
  expect((await tender('web', '--out', site, snapshot)).stderr).toContain('take it again with --engine=jit');
  if (process.platform === 'linux')
    expect((await tender('web', '--out=/proc/site')).stderr).toContain('cannot write to');
});

test('an export replaces an earlier one, and no file of anyone else', async () => {
  const folder = scratchFolder();
  const [page, image] = [join(folder, 'index.html'), join(folder, 'unikernel.bin')];
  expect((await tender('web', '--out', folder, hello)).status).toBe(0);
  expect(existsSync(image)).toBe(true);
  expect((await tender('web', '--out', folder)).status).toBe(0);
  expect(existsSync(image)).toBe(false);
  writeFileSync(page, 'mine');
  expect(await tender('web', '--out', folder)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('exists already'),
  });
  expect(readFileSync(page, 'utf8')).toBe('mine');
  expect((await tender('web', page)).stderr).toBe((await tender('run', page)).stderr);
});
