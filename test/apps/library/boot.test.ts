import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { boot, NetworkSwitch, TenderError } from '../../../apps/library/index.ts';
import { guestImage, scratchFolder } from '../../support/paths.ts';

const hello = guestImage('test_hello');

test.for([readFileSync(hello), pathToFileURL(hello), pathToFileURL(hello).href])(
  'boots bytes and URLs, and keeps the console for a late reader',
  async (image) => {
    const guest = await boot(image, { args: ['(a+b)'] });
    await guest.exited;
    expect((await guest.waitFor(/Hello, (\w+)/g))[1]).toBe('World');
    expect((await guest.waitFor('(a+b)')).index).toBeGreaterThan(0);
    expect(await text(guest.console)).toBe(guest.output);
    expect(await guest.stop()).toEqual({ kind: 'exit', status: 0 });
  },
);

test('waitFor rejects when the guest ends first, and quotes it', async () => {
  const error = await (await boot(hello)).waitFor(/never/).catch((reason) => reason);
  expect(error).toBeInstanceOf(TenderError);
  expect(error).toMatchObject({ code: 'GUEST_ENDED', message: expect.stringContaining('Hello, World') });
});

test.for([
  ['BAD_IMAGE', new Uint8Array(9), {}],
  ['BAD_IMAGE', new DataView(new ArrayBuffer(9)), {}],
  ['BAD_OPTION', 42, {}],
  ['BAD_OPTION', hello, { mem: 2 }],
  ['BAD_OPTION', hello, { signal: {} }],
  ['BAD_OPTION', hello, null],
  ['BAD_OPTION', guestImage('test_net'), { net: { service0: { type: 'user', publish: [null] } } }],
  ['BAD_OPTION', hello, { memory: Number.NaN }],
  ['BAD_OPTION', hello, { args: ['\0'] }],
  ['BAD_OPTION', guestImage('test_net'), { net: { service0: { type: 'switch' } } }],
  ['BAD_OPTION', guestImage('test_block'), { block: { storage: {} } }],
  ['DEVICE_UNAVAILABLE', guestImage('test_block'), { block: { storage: new Uint8Array(0) } }],
  ['ENGINE_UNAVAILABLE', hello, { engine: 'unicorn', gdb: { port: 0 } }],
])('rejects with a TenderError of code %s', async ([code, image, options]) => {
  await expect(boot(image, options)).rejects.toSatisfy((error) => error instanceof TenderError && error.code === code);
});

test('refuses a port in use before the guest boots', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const net = { service: { type: 'user', publish: [{ port: server.address().port, guestPort: 80 }] } };
  await expect(boot(guestImage('test_http'), { net })).rejects.toThrow('in use');
});

test('stops on an AbortSignal, and at the end of an await using block', async () => {
  const controller = new AbortController();
  const aborted = await boot(guestImage('test_spin'), { signal: controller.signal });
  controller.abort();
  expect((await aborted.exited).kind).toBe('stopped');
  await expect(boot(hello, { signal: controller.signal })).rejects.toMatchObject({ name: 'AbortError' });

  const disposed = await boot(guestImage('test_sleep'), { timeout: 2 ** 40 });
  {
    await using guest = disposed;
    await guest.waitFor('sleeping');
  }
  expect((await disposed.exited).kind).toBe('stopped');
});

test('waitFor gives up on a timeout or a signal, and leaves the guest running', async () => {
  await using guest = await boot(guestImage('test_sleep'));
  await guest.waitFor('sleeping', { timeout: Number.POSITIVE_INFINITY });
  await expect(guest.waitFor(/never/, { timeout: 20 })).rejects.toMatchObject({
    code: 'TIMEOUT',
    message: 'the guest did not print /never/ within 20 ms; its last output was "sleeping"',
  });
  await expect(guest.waitFor(/never/, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  await expect(guest.waitFor(/sleeping/, { signal: AbortSignal.abort('why') })).rejects.toBe('why');
  await expect(guest.waitFor(/never/, 20)).rejects.toMatchObject({ code: 'BAD_OPTION' });
  expect(await Promise.race([guest.exited, setTimeout(20, 'running')])).toBe('running');
});

test('publish attaches @user, or adds to it', async () => {
  for (const net of [undefined, { service: { type: 'user', publish: ['53/udp'] } }]) {
    await using guest = await boot(guestImage('test_http'), { net, publish: [80, '0:443'] });
    expect([guest.url(80), guest.url(443)]).toEqual([
      `http://127.0.0.1:${guest.port(80)}`,
      `https://127.0.0.1:${guest.port(443)}`,
    ]);
    expect(await (await fetch(guest.url(80))).text()).toBe('Hello from a unikernel!\n');
    if (net) expect(guest.port(53, { protocol: 'udp' })).toBeGreaterThan(0);
  }
});

test('guests make and share one disk, and an ephemeral buffer stays as it was', async () => {
  const [path, buffer] = [join(scratchFolder(), 'new.img'), new Uint8Array(4096)];
  const disks = [{ path, create: 2 ** 33 }, { path, create: 2 ** 33 }, { buffer }];
  const guests = await Promise.all(
    disks.map((disk) => boot(guestImage('test_block'), { block: { storage: { ...disk, ephemeral: true } } })),
  );
  for (const guest of guests) expect(await guest.exited).toEqual({ kind: 'exit', status: 0 });
  expect([statSync(path), buffer.some(Boolean)]).toMatchObject([{ size: 2 ** 33, blocks: 0 }, false]);
});

test('holds a guest back for a slow reader, and loses nothing', async () => {
  const size = 4 << 20;
  const guest = await boot(guestImage('test_console'), { args: ['large', `${size}`] });
  guest.console.read(0);
  await guest.waitFor(/./);
  await setTimeout(200);
  expect(guest.console.readableLength).toBeLessThan(size / 8);
  expect(Buffer.concat(await guest.console.toArray()).length).toBe(size);
});

test('keeps only the last 16 MiB of a console that nobody reads', async () => {
  const size = 40 << 20;
  const guest = await boot(guestImage('test_console'), { args: ['large', `${size}`] });
  await guest.exited;
  const kept = Buffer.concat(await guest.console.toArray());
  expect([kept.length, guest.output.length, kept.at(-1)]).toEqual([16 << 20, 16 << 20, (size - 1) % 251]);
});

test('shows writes to shared memory at once', async () => {
  const storage = new Uint8Array(new SharedArrayBuffer(512));
  await using guest = await boot(guestImage('test_block'), { args: ['forever'], block: { storage } });
  await guest.waitFor(/^2$/m);
  await expect.poll(() => storage[0]).toBeGreaterThan(0);
});

test('carries many frames in order, holding the writer back', async () => {
  const net = { left: { type: 'frames' }, right: { type: 'frames' } };
  const guest = await boot(guestImage('test_frames'), { args: ['bridge', '1000'], net });
  const sent = Array.from({ length: 1000 }, (_, index) => Buffer.alloc(1500, `${index},`));
  for (const frame of sent) guest.frames('left').write(frame);
  const received = [];
  for await (const frame of guest.frames('right')) received.push(frame);
  expect(Buffer.concat(received).equals(Buffer.concat(sent))).toBe(true);
});

test('joins guests of different kinds on a switch', async () => {
  const net = { service0: { type: 'switch', switch: new NetworkSwitch() } };
  await using server = await boot(guestImage('test_net', 'spt', 'aarch64'), { net });
  await server.waitFor('Serving');
  const client = await boot(guestImage('test_ping'), { args: ['10.0.0.3', '10.0.0.2'], net });
  expect(await client.exited).toEqual({ kind: 'exit', status: 0 });
});
