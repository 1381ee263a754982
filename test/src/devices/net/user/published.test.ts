import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ACK, arpFrame, FIN, GATEWAY, RST, readTcp, SYN } from './support/frames.ts';
import { pattern } from './support/random.ts';
import { scriptedGuest } from './support/scripted-guest.ts';

const PATIENTLY = { timeout: 20_000, interval: 5 };

async function publishedGuest() {
  const guest = await scriptedGuest({ publish: [{ port: 0, guestPort: 80 }] });
  const client = () => {
    const socket = connect(guest.gateway.published[0].port, '127.0.0.1');
    onTestFinished(() => void socket.destroy());
    return socket;
  };
  const nextSyn = async () => {
    await vi.waitUntil(() => guest.inbox.some((frame) => readTcp(frame)?.flags === SYN), PATIENTLY);
    const syn = guest.takeSegments().filter(({ flags }) => flags === SYN)[0];
    const talk = guest.conversation({ to: GATEWAY, port: syn.fromPort, fromPort: 80 }, syn.seq, 0);
    return {
      ...talk,
      to: syn.to,
      refuse: () => guest.send(talk.frame({ flags: RST | ACK })),
      accept: () => guest.send(talk.frame({ flags: SYN | ACK, seq: -1, options: [1, 3, 3, 0] })),
    };
  };
  return { ...guest, client, nextSyn };
}

test('a client waits for the guest to come up, and then for it to listen', async () => {
  const { client, inbox, send, nextSyn } = await publishedGuest();
  client().end('early');
  const askedFor = () => inbox.filter((frame) => frame[13] === 6).map((frame) => frame.subarray(38).join('.'));
  await vi.waitUntil(() => askedFor().length >= 2, PATIENTLY);
  expect(askedFor().slice(0, 2)).toEqual(['10.0.0.2', '10.0.0.2']);
  await send(arpFrame());
  await (await nextSyn()).refuse();
  const { accept, take } = await nextSyn();
  await accept();
  await vi.waitUntil(() => take().some(({ data }) => `${data}` === 'early'), PATIENTLY);

  const refused = once(client(), 'error');
  await (await nextSyn()).refuse();
  expect((await refused)[0].code).toBe('ECONNRESET');
});

test('a guest that answers copies of a SYN differently is held to its latest answer', async () => {
  const { client, send, nextSyn } = await publishedGuest();
  await send(arpFrame());
  client()
    .on('error', () => {})
    .write('ask');
  const { accept, frame, take } = await nextSyn();
  await accept();
  await vi.waitUntil(() => take().some(({ data }) => data.length > 0), PATIENTLY);
  await send(frame({ flags: SYN | ACK, seq: 2 ** 30 }));
  await accept();
  const segments = take();
  expect(new Set(segments.map(({ ack }) => ack))).toEqual(new Set([2 ** 30 + 1]));
  expect(segments.map(({ data }) => `${data}`)).toContain('ask');
});

test('a published port follows a guest that took another address of the subnet', async () => {
  const { client, send, nextSyn } = await publishedGuest();
  await send(arpFrame('0.0.0.0', '10.0.0.9'), arpFrame('192.0.2.1'), arpFrame('10.0.0.77'));
  client().on('error', () => {});
  expect((await nextSyn()).to).toBe('10.0.0.77');
});

/** The guest sends until the system's buffers and the gateway's are full, for the client does not read. */
async function floodedClient(flags = ACK) {
  const guest = await publishedGuest();
  await guest.send(arpFrame());
  const socket = guest.client();
  const { accept, frame, take } = await guest.nextSyn();
  await accept();
  const stream = pattern(32e6);
  let [sent, window] = [0, 1];
  while (window > 0 && sent < stream.length) {
    await guest.send(frame({ seq: sent, data: stream.subarray(sent, sent + 60_000) }));
    ({ ack: sent, window } = take().slice(-1)[0]);
  }
  expect(window).toBe(0);
  await guest.send(frame({ seq: sent, flags }));
  return { gateway: guest.gateway, socket, sent: stream.subarray(0, sent) };
}

test('closing delivers all that the guest sent', async () => {
  const { gateway, socket, sent } = await floodedClient(ACK | FIN);
  const closed = gateway.close();
  await setTimeout(50);
  expect((await buffer(socket)).equals(sent)).toBe(true);
  await closed;
});

test('a connection that the guest left open gets all that it sent before the reset', async () => {
  const { gateway, socket, sent } = await floodedClient();
  const closed = gateway.close();
  await setTimeout(50);
  const chunks: Buffer[] = [];
  await new Promise((resolve) =>
    socket
      .on('data', (it) => chunks.push(it))
      .on('error', resolve)
      .on('end', resolve),
  );
  expect(Buffer.concat(chunks).equals(sent)).toBe(true);
  await closed;
});

test('closing gives up on a client that does not read', async () => {
  const { gateway, socket, sent } = await floodedClient();
  await gateway.close();
  expect(await buffer(socket).catch(() => '')).not.toHaveLength(sent.length);
});

test('closing resets the clients that still wait, and frees the port', async () => {
  const { client, inbox, gateway } = await publishedGuest();
  const failed = once(client(), 'error');
  await vi.waitUntil(() => inbox.length > 0, PATIENTLY);
  await gateway.close();
  expect((await failed)[0].code).toBe('ECONNRESET');
  expect((await once(client(), 'error'))[0].code).toBe('ECONNREFUSED');
});

test('a datagram waits for the guest to come up', async () => {
  const { gateway, inbox, send } = await scriptedGuest({ publish: [{ port: 0, guestPort: 7, protocol: 'udp' }] });
  const socket = createSocket('udp4');
  socket.send('early', gateway.published[0].port, '127.0.0.1', () => socket.close());
  await vi.waitUntil(() => inbox.length > 0, PATIENTLY);
  await send(arpFrame());
  expect(`${inbox.at(-1)?.subarray(42)}`).toBe('early');
});

test.for(['tcp', 'udp'] as const)('a %s port in use is an error', async (protocol) => {
  const { gateway } = await scriptedGuest({ publish: [{ port: 0, guestPort: 80, protocol }] });
  const [taken] = gateway.published;
  expect(taken).toEqual({ address: '127.0.0.1', port: expect.any(Number), guestPort: 80, protocol });
  await expect(scriptedGuest({ publish: [taken] })).rejects.toMatchObject({
    code: 'DEVICE_UNAVAILABLE',
    message: expect.stringContaining(`127.0.0.1:${taken.port}/${protocol}: the port is in use`),
  });
});
