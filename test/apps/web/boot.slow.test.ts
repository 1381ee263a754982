// What ts-tender/web has beyond the conformance suite. Each function given to `inTab` runs in Chromium.
import { afterAll, beforeEach, expect, test } from 'vitest';
import { boot, resume } from '../../../apps/library/index.ts';
import { chromiumProgram, launchChromium, openLibrary } from '../../support/browser.ts';
import { need } from '../../support/facilities.ts';
import { ARP_REQUEST } from '../../support/frames.ts';
import { guestImage, ROOT } from '../../support/paths.ts';

let browser: Awaited<ReturnType<typeof launchChromium>> | undefined;
let inTab: (action, argument?) => Promise<unknown>;

afterAll(() => browser?.close());
beforeEach(async (context) => {
  need(context, chromiumProgram);
  if (browser) return;
  browser = await launchChromium();
  const { page, url } = await openLibrary(browser, ROOT);
  await page.evaluate((url) => {
    globalThis.start = (name, options) => web.boot(`${url}images/x86_64/${name}.hvt`, { memory: 8, ...options });
    globalThis.sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  }, url);
  inTab = (action, argument) => page.evaluate(action, argument);
});

test('fetches much, and many at once, and is told of a closed port, an abort and the end', async () => {
  const seen = await inTab(async () => {
    const guest = await start('test_http');
    const text = (path, options) =>
      guest
        .fetch(path, options)
        .then((response) => response.text())
        .catch(String);
    const large = await text('/bytes/5200000');
    const many = await Promise.all(Array.from({ length: 40 }, (_, index) => text(`/bytes/${1000 * index}`)));
    const posted = await guest.fetch('/', { method: 'POST', body: new Uint8Array(300_000) });
    const aborted = await text('/bytes/99999999999', { signal: AbortSignal.timeout(50) });
    const cut = text('/bytes/99999999999');
    const closed = text('http://10.0.0.2:81/', { signal: AbortSignal.timeout(100) });
    await closed;
    await guest.stop();
    const whole = large === 'abcdefghijklmnopqrstuvwxyz'.repeat(200_000);
    return {
      whole,
      lengths: many.map(({ length }) => length),
      posted: posted.status,
      aborted,
      closed: await closed,
      cut: await cut,
      late: await text('/'),
    };
  });
  expect(seen).toEqual({
    whole: true,
    lengths: Array.from({ length: 40 }, (_, index) => 1000 * index),
    posted: 404,
    aborted: expect.stringMatching(/TimeoutError|AbortError|Failed to fetch/),
    closed: expect.stringContaining('TimeoutError'),
    cut: expect.stringContaining('Error'),
    late: expect.stringContaining('the guest has ended'),
  });
});

test('a reader that pauses holds the guest back, and loses nothing', async () => {
  const { held, text } = await inTab(async () => {
    const guest = await start('test_console', { args: ['flood', '200000'] });
    const reader = guest.console.getReader();
    const first = new TextDecoder().decode((await reader.read()).value);
    const held = await Promise.race([guest.exited, sleep(400).then(() => 'held')]);
    reader.releaseLock();
    let text = first;
    for await (const part of guest.console.pipeThrough(new TextDecoderStream())) text += part;
    return { held, text };
  });
  expect(held).toBe('held');
  expect(text === Array.from({ length: 200_000 }, (_, index) => `${index + 1}\n`).join('')).toBe(true);
});

test('a blank disk goes beyond 4 GiB, and what it held boots the next guest', async () => {
  const size = 5 * 2 ** 30;
  const seen = await inTab(async (size) => {
    const first = await start('test_block', { block: { storage: { size } } });
    const disk = await first.disk('storage');
    const wordAt = async (offset) => Number(new BigUint64Array(await disk.slice(offset, offset + 8).arrayBuffer())[0]);
    const second = await start('test_block', { args: ['read', `${2 ** 32}`], block: { storage: disk } });
    await second.exited;
    const words = [await wordAt(size - 8), await wordAt(2 ** 31 + 8), await wordAt(2 ** 30)];
    return { size: disk.size, words, output: second.output, usage: second.usage };
  }, size);
  expect(seen).toMatchObject({ size, words: [size - 8, 2 ** 31 + 8, 0], usage: { sectorsRead: 1, sectorsWritten: 0 } });
  expect(seen.output).toContain('0x0000000100000000');
});

test('frames pass through a guest, and between two on a switch', async () => {
  const seen = await inTab(
    async (frame) => {
      const raw = { type: 'frames' };
      const bridge = await start('test_frames', { args: ['bridge', '600'], net: { left: raw, right: raw } });
      const writer = bridge.frames('left').writable.getWriter();
      for (let count = 0; count < 600; count++) writer.write(Uint8Array.from(frame));
      const frames = await Array.fromAsync(bridge.frames('right').readable);
      const net = { service0: { type: 'switch', switch: new web.NetworkSwitch() } };
      const server = await start('test_net', { net });
      const client = await start('test_ping', { net, args: ['10.0.0.3', '10.0.0.2'] });
      await client.waitFor('SUCCESS');
      await Promise.all([client.stop(), server.stop()]);
      return { count: frames.length, last: [...frames.at(-1)], usage: bridge.usage };
    },
    [...ARP_REQUEST],
  );
  expect(seen).toMatchObject({ count: 600, last: [...ARP_REQUEST], usage: { framesSent: 600, framesReceived: 600 } });
});

test('a snapshot goes from Node to the tab and back', async () => {
  const first = await boot(guestImage('test_http'), { engine: 'jit', memory: 8, net: { service: '@user' } });
  await first.waitFor('listening');
  const saved = Buffer.from(await first.snapshot()).toString('base64');
  await first.stop();
  const { text, again } = await inTab(async (saved) => {
    const guest = await web.resume(Uint8Array.fromBase64(saved));
    const text = await (await guest.fetch('/')).text();
    const again = (await guest.snapshot()).toBase64();
    await guest.stop();
    return { text, again };
  }, saved);
  const last = await resume(Buffer.from(again, 'base64'), { publish: [80] });
  expect([text, await (await fetch(last.url(80))).text()]).toEqual(Array(2).fill('Hello from a unikernel!\n'));
  await last.stop();
});

test.for([
  ['test_hello', { memroy: 1 }, 'BAD_OPTION', 'did you mean memory?'],
  ['test_hello', { memory: 9000 }, 'BAD_OPTION', 'give at most memory: 4096'],
  ['test_http', { net: { service: 'tap100' } }, 'BAD_OPTION', "give '@user' or an object"],
  ['test_http', { net: { service: { type: 'user', subnet: 'x' } } }, 'BAD_OPTION', 'subnet'],
  ['test_block', {}, 'BAD_OPTION', 'storage is declared but not attached'],
  ['test_block', { block: { storage: { size: 100 } } }, 'DEVICE_UNAVAILABLE', 'block aligned'],
  ['missing', {}, 'BAD_IMAGE', 'the server answered 404'],
])('refuses %s with %j', async ([name, options, code, words]) => {
  const refusal = await inTab(
    ([name, options]) => start(name, options).catch(({ code, message }) => ({ code, message })),
    [name, options],
  );
  expect(refusal).toEqual({ code, message: expect.stringContaining(words) });
});
