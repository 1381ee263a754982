// The exported page in Chromium, on a static host, as its user meets it.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { afterAll, afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { chromiumProgram, hostFolder, launchChromium } from '../../support/browser.ts';
import { need, program } from '../../support/facilities.ts';
import { CLI, guestImage, scratchFolder } from '../../support/paths.ts';
import { run, start, tenderCommand } from '../../support/processes.ts';

const site = mkdtempSync(join(tmpdir(), 'ts-tender-site-'));
let browser: Awaited<ReturnType<typeof launchChromium>> | undefined;
let host: Awaited<ReturnType<typeof hostFolder>> | undefined;
let page: Page;
let mishaps: string[];

const press = (name) => page.getByRole('button', { name, exact: true }).click();
const shows = (selector, hasText) => page.locator(selector, { hasText }).waitFor();
const served = () => page.frameLocator('iframe');

async function downloaded(button) {
  const [download] = await Promise.all([page.waitForEvent('download'), press(button)]);
  const path = join(scratchFolder(), download.suggestedFilename());
  await download.saveAs(path);
  return path;
}

/** Opens the page, which boots test_site. */
async function open(query = {}) {
  await page.goto(`${host.url}?${new URLSearchParams({ memory: '8', ...query })}`);
  await shows('#page-status', '200 OK');
}

async function pick(name, args = '') {
  if (page.url() === 'about:blank') await open();
  await page.setInputFiles('#picker', guestImage(name));
  await shows('#image-name', name);
  await page.getByLabel('Arguments').fill(args);
  await page.getByLabel('Memory').fill('8');
}

beforeEach(async (context) => {
  need(context, chromiumProgram);
  if (!host)
    execFileSync(process.execPath, [CLI, 'web', `--out=${site}`, guestImage('test_site')], { stdio: 'ignore' });
  host ??= await hostFolder(site);
  browser ??= await launchChromium();
  page ??= await browser.newPage();
  mishaps = [];
  page.setDefaultTimeout(45_000);
  page.removeAllListeners('pageerror').on('pageerror', (error) => mishaps.push(String(error)));
  page.removeAllListeners('request').on('request', (request) => {
    if (!request.url().startsWith(host.url) && !/^(data|blob):/.test(request.url())) mishaps.push(request.url());
  });
});
afterEach(() => expect(mishaps ?? []).toEqual([]));
afterAll(async () => {
  await browser?.close();
  host?.close();
  rmSync(site, { recursive: true });
});

test("boots its image, and shows the guest's site with its style, image, links and form", async () => {
  await open();
  await expect
    .poll(() =>
      served()
        .getByAltText('A cube')
        .evaluate((image) => image.naturalWidth),
    )
    .toBeGreaterThan(0);
  expect(
    await served()
      .getByRole('link')
      .evaluate((link) => getComputedStyle(link).color),
  ).toBe('rgb(11, 107, 93)');
  await served().getByRole('link').click();
  await served().getByText('one Ethernet frame').waitFor();
  expect(await page.getByLabel('Address').inputValue()).toBe('http://10.0.0.2/about');
  await press('Back');
  await served().getByLabel('Words').fill('a b');
  await page.keyboard.press('Enter');
  await shows('#terminal', 'GET /search?q=a+b');
  await served().getByText('one Ethernet frame').waitFor();
  await page.getByLabel('Address').fill('/nothing');
  await page.keyboard.press('Enter');
  await shows('#page-status', '404 Not Found');
  await shows('#framesSent', /[1-9]/);
});

test('what a guest serves runs no script, and reaches no other server', async () => {
  const other = await hostFolder(site);
  onTestFinished(other.close);
  const at = other.url;
  const attack = `parent.document.title='reached';fetch('${at}')`;
  const html = `<base target=_top><meta http-equiv=refresh content="0;url=${at}"><link rel=preconnect href=${at}>
    <link rel=stylesheet href=${at}><link rel=prefetch href=${at}><style>@import "${at}";body{background:url(${at})}</style>
    <script>${attack}</script><script src=${host.url}page.js></script><img src=${at} onerror="${attack}" srcset="${at} 2x">
    <iframe src=${at}></iframe><object data=${at}></object><video poster=${at} src=${at}></video>
    <svg onload="${attack}"><image href=${at} /><a href=${at}><text y=20>drawn</text></a></svg>
    <img name=querySelectorAll><a href="javascript:${attack}">script</a> <a href=${at} ping=${at}>away</a>
    <form action=${at}><input name=getAttributeNames><input name=removeAttribute><button>send</button></form>`;
  await open({ args: html.replaceAll('\n', ''), path: '/given' });
  for (const text of ['script', 'drawn', 'away', 'send']) await served().getByText(text, { exact: true }).click();
  await served().getByText('away').click({ button: 'middle' });
  await shows('#page-status', 'nothing leaves this tab');
  await press('Stop');
  await shows('#state', 'Stopped');
  expect([other.connections(), await page.title(), page.context().pages().length]).toEqual([
    0,
    'test_site.hvt · ts-tender',
    1,
  ]);
});

test('style sheets that import each other end in a message', async () => {
  await page.goto(
    `${host.url}?${new URLSearchParams({ memory: '8', path: '/given', args: `<style>${'@import "/given";'.repeat(300)}</style>` })}`,
  );
  await shows('#page-status', 'larger than 32 MiB');
});

test('what a guest prints stays text, and a flood is shown to its end', async () => {
  const endless = [...'ILMSTZb'].map((final) => `x\x1b[2000000000${final}`).join('');
  await pick('test_hello', `${endless}<img id=printed src=x>\x1b]0;title\x07`);
  await press('Run');
  await shows('#terminal', '<img id=printed src=x>');
  expect([await page.locator('#printed').count(), await page.title()]).toEqual([0, 'test_hello.hvt · ts-tender']);
  await pick('test_console', 'flood 100000');
  await press('Run');
  await shows('#terminal', /99999\s*100000/);
  await shows('#state', 'Exited with 0');
});

test('the keyboard alone runs, restarts and stops a spinning guest, on a phone', async () => {
  await page.setViewportSize({ width: 360, height: 700 });
  onTestFinished(() => page.setViewportSize({ width: 1280, height: 720 }));
  await open();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
  await pick('test_spin');
  await page.keyboard.press('Enter');
  await shows('#cpu', /\d\d%/);
  const states = await page.locator('#state').evaluateHandle((badge) => {
    const seen = [];
    const note = (changes) => seen.push(...changes.map(({ addedNodes }) => addedNodes[0].textContent));
    new MutationObserver(note).observe(badge, { childList: true });
    return seen;
  });
  for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await expect.poll(() => states.jsonValue()).toEqual(['Stopped', 'Starting', 'Running']);
  await page.locator('#terminal textarea').focus();
  for (const key of ['Shift+Tab', 'Shift+Tab', 'Shift+Tab', 'Enter']) await page.keyboard.press(key);
  await shows('#state', 'Stopped');
});

test('a disk is blank or a file, and is downloaded afterwards', async () => {
  await pick('test_block', 'write 512');
  await page.getByLabel('Blank').fill('1');
  await press('Run');
  await shows('#sectorsWritten', /^1$/);
  const expected = Buffer.alloc(1 << 20).fill('W', 512, 1024);
  expect(readFileSync(await downloaded('Download')).equals(expected)).toBe(true);
  await page.setInputFiles('#disks [type=file]', {
    name: 'own.img',
    mimeType: 'text/plain',
    buffer: Buffer.alloc(2048, '.'),
  });
  await press('Run');
  await shows('#disks', 'as the last run left it');
  expect(readFileSync(await downloaded('Download'), 'utf8')).toBe('.'.repeat(512) + 'W'.repeat(512) + '.'.repeat(1024));
});

test('a crash shows its cause and backtrace, and gdb reads its core', async (context) => {
  need(context, program('gdb-multiarch'));
  await pick('test_fault', 'null-write');
  await press('Run');
  await shows('#problem', /null pointer write.*#0.*null_write.*middle.*outer/s);
  const core = await downloaded('Download the core');
  const { stdout } = await run(['gdb-multiarch', '-nx', '-batch', '-ex', 'bt', guestImage('test_fault'), core]);
  expect(stdout).toMatch(/null_write.*middle.*outer/s);
});

test('a snapshot resumes on the command line, and when it is dropped back', async () => {
  await open();
  const snapshot = await downloaded('Download a snapshot');
  const [url] = await start(tenderCommand('resume', '-p', '80', snapshot)).printed(/http:\S+\d/);
  expect(await (await fetch(url)).text()).toContain('Hello from a unikernel');
  await page.evaluate(
    (base64) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.fromBase64(base64)], 'dropped.snap'));
      document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }));
    },
    readFileSync(snapshot, 'base64'),
  );
  await shows('#description', 'A snapshot of a Solo5 unikernel');
  await press('Run');
  await shows('#terminal', 'GET /cube.svg');
  expect(await page.locator('#terminal').innerText()).not.toContain('listening');
});

test("a bad image gets the command line's line, and each example runs", async () => {
  if (page.url() === 'about:blank') await open();
  const cwd = scratchFolder();
  for (const [name, bytes] of Object.entries({
    'notes.txt': 'words',
    'cut.hvt': readFileSync(guestImage('test_hello')).subarray(0, 200),
  })) {
    writeFileSync(join(cwd, name), bytes);
    await page.setInputFiles('#picker', join(cwd, name));
    await shows('#problem', name);
    expect(`ts-tender: ${await page.locator('#problem').innerText()}\n`).toBe(
      (await run(tenderCommand('run', name), { cwd })).stderr,
    );
  }
  const signs = {
    Hello: 'SUCCESS',
    Flood: /\d{4}/,
    'Hello on Arm': 'SUCCESS',
    Crash: 'ABORT',
    Disk: 'SUCCESS',
    'Web server': 'GET /',
    'Hello on virtio': 'SUCCESS',
  };
  expect((await page.locator('#examples button').allInnerTexts()).sort()).toEqual(Object.keys(signs).sort());
  for (const [title, sign] of Object.entries(signs)) {
    await press(title);
    await shows('#terminal', sign);
  }
});
