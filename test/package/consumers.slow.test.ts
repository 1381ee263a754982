// The packed package, as other tools see it.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { read } from '../project/sources.ts';
import { chromiumProgram, launchChromium } from '../support/browser.ts';
import { need } from '../support/facilities.ts';
import { guestImage, ROOT } from '../support/paths.ts';
import { run, start } from '../support/processes.ts';
import { env, facilities, installInto, pack, SLOW } from './packed.ts';

const TOOLS = ['jest@30.5.2', 'publint@0.3.25', '@arethetypeswrong/cli@0.18.5', 'esbuild@0.28.2', '@types/node@20'];
const area = mkdtempSync(join(tmpdir(), 'ts-tender-consumers-'));
const user = join(area, 'user');
let tarball: string;

const inUser = (...argv) => run(argv, { cwd: user, env });
const tool = (name, ...args) => inUser(join(user, 'node_modules/.bin', name), ...args);
const write = (name, text) => writeFileSync(join(user, name), text);

beforeEach((context) => need(context, ...facilities));
afterAll(() => rmSync(area, { recursive: true, force: true }));
beforeAll(() => {
  if (!facilities.every((facility) => facility.present())) return;
  tarball = pack(area);
  installInto(user, {}, tarball, ...TOOLS);
  execFileSync('install', ['-D', guestImage('test_http'), join(user, 'dist/app.hvt')]);
}, SLOW);

test('publint and Are The Types Wrong find nothing', async () => {
  for (const argv of [
    ['publint', 'run', '--strict', tarball],
    ['attw', tarball, '--exclude-entrypoints', 'web'],
    ['attw', tarball, '--entrypoints', 'web', '--profile', 'esm-only'],
  ]) {
    const { status, stdout } = await tool(...argv);
    expect(status, stdout).toBe(0);
  }
});

test("the guide's test passes in jest as it comes, and so do errors, URLs and frames", async () => {
  write('app.test.js', /```js\n(\/\/ app\.test\.js.*?)```/s.exec(read('docs/mirageos.md'))[1]);
  write(
    'realms.test.js',
    `const { boot, TenderError } = require('ts-tender');
    const image = (name) => require.resolve('ts-tender/images/x86_64/' + name + '.hvt');
    test('errors', async () => {
      await expect(boot('none.hvt')).rejects.toThrow(TenderError);
      await expect(boot('none.hvt')).rejects.toThrow('cannot read it (no such file or directory)');
    });
    test('a URL, a buffer and an outcome', async () => {
      const storage = Buffer.alloc(512);
      const guest = await boot(require('node:url').pathToFileURL(image('test_block')), { args: ['write'], block: { storage } });
      expect([await guest.exited, storage[0]]).toStrictEqual([{ kind: 'exit', status: 0 }, 0x57]);
    });
    test('frames', async () => {
      const net = { left: { type: 'frames' }, right: { type: 'frames' } };
      const guest = await boot(image('test_frames'), { args: ['bridge', '1'], net });
      guest.frames('left').write(Buffer.alloc(60, 7));
      expect(await guest.frames('right').toArray()).toEqual([Buffer.alloc(60, 7)]);
    });`,
  );
  const { stdout, stderr } = await tool('jest', '--json', '--runInBand');
  expect(JSON.parse(stdout), stderr).toMatchObject({ numPassedTests: 4, success: true });
  expect(stderr).not.toContain('did not exit');
});

test.for([
  ['user.cts', 'node16', 'node16'],
  ['user.mts', 'node16', 'node16'],
  ['user.ts', 'esnext', 'bundler'],
])('TypeScript checks %s with the module kind %s', async ([name, module, resolution]) => {
  write(
    name,
    `import { boot } from 'ts-tender';
    boot('app.hvt', { publish: [80, '8443:443'] }).then((guest) => guest.url(80).length);
    // @ts-expect-error: so the types are not \`any\`.
    boot('app.hvt', { memory: '1G' });`,
  );
  const flags = ['--noEmit', '--strict', '--module', module, '--moduleResolution', resolution];
  const checked = await inUser(process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, name);
  expect(checked).toMatchObject({ status: 0, stdout: '' });
});

test.for(['cjs', 'esm'])('a bundle in %s says how to mark it external, which then works', async (format) => {
  const program = `boot(${JSON.stringify(guestImage('test_hello'))}).then((guest) => guest.exited)`;
  write(
    'main.js',
    `import { boot } from 'ts-tender'; ${program}.then(console.log, (error) => console.log(error.message));`,
  );
  const output = `out/main.${format === 'cjs' ? 'cjs' : 'mjs'}`;
  const bundled = async (...flags) => {
    await tool(
      'esbuild',
      'main.js',
      '--bundle',
      '--platform=node',
      `--format=${format}`,
      `--outfile=${output}`,
      ...flags,
    );
    return (await inUser(process.execPath, output)).stdout;
  };
  const [advised] = /--external:\S+/.exec(await bundled());
  expect(await bundled(advised)).toBe("{ kind: 'exit', status: 0 }\n");
});

test("the browser page's example works in Vite, both served and built", async (context) => {
  need(context, chromiumProgram);
  write('main.js', /```js\n(\/\/ main\.js.*?)```/s.exec(read('docs/browser.md'))[1]);
  write('index.html', '<body><script type="module" src="/main.js"></script>');
  execFileSync('install', [guestImage('test_http'), join(user, 'app.hvt')]);
  const vite = (...args) =>
    start([process.execPath, join(ROOT, 'node_modules/vite/bin/vite.js'), ...args], {
      cwd: user,
      env: { ...env, NO_COLOR: '1' },
    });
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  expect(await vite('build', '--outDir=built').finished).toMatchObject({ status: 0, stderr: '' });
  for (const command of [['dev'], ['preview', '--outDir=built']]) {
    const [url] = await vite(...command, '--host=127.0.0.1').printed(/http:\/\/127\S+/);
    const page = await browser.newPage();
    const kit = page.waitForResponse(/x86_64-kernel.*\.bin/);
    await page.goto(url);
    await page.getByText('Hello from a unikernel!').waitFor();
    expect((await kit).status()).toBe(200);
  }
});
