import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { SocketStream } from '../../../../../hosts/node/net/socket-stream.ts';
import { MAX_FLOWS } from '../../../../../src/devices/net/user/tcp/flows.ts';
import { ACK, FIN, PSH, RST, SYN, tcpFrame } from './support/frames.ts';
import { pattern } from './support/random.ts';
import { MockSocket, scriptedGuest } from './support/scripted-guest.ts';

const MSS_SCALE_AND_SACK = [2, 4, 3, 232, 1, 3, 3, 7, 1, 1, 4, 2];
const spans = (segments: { seq: number; data: Buffer }[]) => segments.map(({ seq, data }) => [seq, data.length]);
const syn = (fromPort: number, seq = 7) => tcpFrame({ to: '192.0.2.1', port: 80, fromPort, flags: SYN, seq });

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

test('it offers scaling and selective acknowledgments only to a guest that does', async () => {
  expect([...(await (await scriptedGuest()).connect()).answer.options]).toEqual([2, 4, 5, 180]);
  const { answer } = await (await scriptedGuest()).connect({ options: MSS_SCALE_AND_SACK });
  expect([...answer.options]).toEqual([2, 4, 5, 180, 1, 3, 3, 5, 1, 1, 4, 2]);
});

test("it keeps to the guest's segment size and scaled window", async () => {
  const { connect, send } = await scriptedGuest();
  const { socket, take } = await connect({ options: MSS_SCALE_AND_SACK, window: 2048 >> 7 });
  socket.push(pattern(5000));
  await send();
  expect(spans(take())).toEqual([
    [0, 1000],
    [1000, 1000],
  ]);
});

test('segments in any order, overlapping and repeated, give the stream once', async () => {
  const stream = pattern(3000);
  const pieces = fc.array(fc.tuple(fc.nat(2999), fc.integer({ min: 1, max: 1000 })), { maxLength: 30 });
  const property = fc.asyncProperty(pieces, async (extra) => {
    const { connect, send } = await scriptedGuest();
    const { socket, frame, take } = await connect();
    for (const [seq, length] of [...extra, [2000, 1000], [0, 1000], [1000, 1000]]) {
      const data = stream.subarray(seq, seq + length);
      await send(frame({ seq, data, flags: seq + length >= 3000 ? ACK | FIN : ACK }));
    }
    expect(socket.received.equals(stream)).toBe(true);
    expect([take().at(-1)?.ack, socket.writableEnded]).toEqual([3001, true]);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test('it reports what arrived beyond a gap, the latest first', async () => {
  const { connect, send } = await scriptedGuest();
  const { frame, take } = await connect({ options: MSS_SCALE_AND_SACK });
  await send(frame({ seq: 300, data: 'c' }), frame({ seq: 200, data: 'b' }));
  const { ack, options } = take()[1];
  expect([ack, ...[4, 8, 12, 16].map((at) => options.readUInt32BE(at) + 99)]).toEqual([0, 200, 201, 300, 301]);
});

test('it retransmits after three duplicates, after a partial acknowledgment, and after a timeout', async () => {
  const { connect, send } = await scriptedGuest();
  const { socket, frame, take } = await connect();
  socket.push(pattern(6000));
  await send();
  take();
  await send(frame({ ack: 1000 }), frame({ ack: 1000 }), frame({ ack: 1000 }));
  expect(take()).toEqual([]);
  await send(frame({ ack: 1000 }));
  expect(take().map(({ data }) => data)).toEqual([pattern(2000).subarray(1000)]);
  await send(frame({ ack: 4000 }));
  expect(spans(take())).toEqual([[4000, 1000]]);
  for (const wait of [200, 400, 800]) {
    vi.advanceTimersByTime(wait - 1);
    expect(take()).toEqual([]);
    vi.advanceTimersByTime(1);
    expect(spans(take())).toEqual([[4000, 1000]]);
  }
  vi.advanceTimersByTime(310_000);
  await send();
  expect([take().at(-1)?.flags, socket.destroyed]).toEqual([RST | ACK, true]);
});

test('it probes a zero window for as long as the guest answers, and stops reading from the host', async () => {
  const { connect, send } = await scriptedGuest();
  const { socket, frame, take } = await connect({ window: 0 });
  for (let chunk = 0; chunk < 64; chunk++) socket.push(pattern(65536));
  await send();
  expect([take(), socket.readableLength]).toEqual([[], 3 * 2 ** 20]);
  for (let probe = 0; probe < 100; probe++) {
    vi.advanceTimersByTime(5000);
    expect(spans(take())[0]).toEqual([0, 1]);
    await send(frame({ window: 0 }));
  }
  await send(frame({ window: 1000 }));
  expect(spans(take())).toEqual([[0, 1000]]);
});

test('it closes its window while the host does not read, and reopens it unasked', async () => {
  const { connect, send } = await scriptedGuest();
  const { socket, frame, take } = await connect({ options: MSS_SCALE_AND_SACK });
  socket.stalled = true;
  const stream = pattern(2e6);
  await send(frame({ data: stream.subarray(0, 1000) }));
  for (let seq = 1000; seq < stream.length; seq += 50_000)
    await send(frame({ seq, data: stream.subarray(seq, seq + 50_000) }));
  const { ack, window } = take().slice(-1)[0];
  expect(window).toBe(0);
  expect(ack).toBeLessThanOrEqual(2 ** 20);
  await send(frame({ seq: ack - 1 }));
  expect(take()).toMatchObject([{ ack, window: 0 }]);
  socket.stalled = false;
  socket.finishWrite?.();
  await send();
  expect(take()).toMatchObject([{ ack, window: 2 ** 20 / 32 }]);
  expect(socket.received.equals(stream.subarray(0, ack))).toBe(true);
});

test('in a quick exchange the next question carries the acknowledgment, unless that has kept the guest waiting', async () => {
  const { connect, send } = await scriptedGuest();
  const { socket, frame, take } = await connect();
  let [asked, answered] = [0, 0];
  const answer = () => send(frame({ seq: answered++, ack: asked, data: '!' }), frame({ seq: answered, ack: asked }));
  const acknowledgedAtOnce = async () => {
    socket.push('?');
    asked++;
    await send();
    expect(take().at(-1)).toMatchObject({ ack: answered });
    await answer();
    return take().length > 0;
  };
  for (const expected of [true, true, false, false]) expect(await acknowledgedAtOnce()).toBe(expected);
  vi.advanceTimersByTime(5);
  expect(take()).toMatchObject([{ ack: answered, flags: ACK }]);
  expect(await acknowledgedAtOnce()).toBe(false);
  vi.advanceTimersByTime(5);
  await answer();
  for (let round = 0; round < 7; round++) expect(await acknowledgedAtOnce()).toBe(true);
  expect(await acknowledgedAtOnce()).toBe(false);
});

test('a full link holds segments back and loses none', async () => {
  const { connect, send, link } = await scriptedGuest();
  const { socket, take } = await connect();
  link.room = 3;
  socket.push(pattern(8000));
  await send();
  const parts: Buffer[] = [];
  for (let turn = 0; turn < 3; turn++) {
    parts.push(...take().map(({ data }) => data));
    link.onDrain?.();
  }
  expect(Buffer.concat(parts)).toEqual(pattern(8000));
});

test('either side can half-close, and a repeated last FIN is acknowledged', async () => {
  const { connect, send } = await scriptedGuest();
  const first = await connect();
  await send(first.frame({ flags: ACK | FIN, data: 'ask' }));
  expect([`${first.socket.received}`, first.socket.writableEnded]).toEqual(['ask', true]);
  first.socket.push('answer');
  await send();
  expect(`${first.take().at(-1)?.data}`).toBe('answer');

  const other = await scriptedGuest();
  const { socket, frame, take } = await other.connect();
  socket.push(null);
  await other.send();
  expect(take()).toMatchObject([{ flags: ACK | FIN | PSH, seq: 0 }]);
  for (let copy = 0; copy < 2; copy++) {
    await other.send(frame({ ack: 1, data: 'late', flags: ACK | FIN }));
    expect(take()).toMatchObject([{ flags: ACK, ack: 5 }]);
  }
  expect([`${socket.received}`, socket.destroyed]).toEqual(['late', true]);
});

test('resets pass both ways, and a stale one is ignored', async () => {
  const { connect, send } = await scriptedGuest();
  const first = await connect();
  await send(first.frame({ flags: RST, seq: 2 ** 30 }));
  expect(first.socket.destroyed).toBe(false);
  await send(first.frame({ data: 'last words' }), first.frame({ flags: RST, seq: 10 }));
  expect([`${first.socket.received}`, first.socket.destroyed]).toEqual(['last words', true]);
  await send(first.frame({ seq: 10, data: 'more' }));
  expect(first.take()).toMatchObject([{ flags: RST, seq: 0 }]);

  const second = await connect();
  second.socket.destroy(new Error('reset'));
  await send();
  expect(second.take()).toMatchObject([{ flags: RST | ACK, seq: 0 }]);
});

test('a SYN is answered only once the host has connected, and a repeat dials nothing more', async () => {
  const sockets: MockSocket[] = [];
  const { send, takeSegments } = await scriptedGuest(
    {},
    { connectTcp: () => new SocketStream(sockets[sockets.push(new MockSocket()) - 1]) },
  );
  await send(syn(5000), syn(5000), syn(5001));
  expect([sockets.length, takeSegments()]).toEqual([2, []]);
  sockets[0].emit('connect');
  sockets[1].destroy(new Error('refused'));
  await send();
  vi.advanceTimersByTime(200);
  const accepted = { port: 5000, flags: SYN | ACK, ack: 8 };
  expect(takeSegments()).toMatchObject([accepted, { port: 5001, flags: RST | ACK, ack: 8 }, accepted]);
  await send(syn(5000, 9999));
  expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true, true, false]);
});

test('the number of flows is bounded', async () => {
  const { send, takeSegments, gateway, sockets } = await scriptedGuest();
  await send(...Array.from({ length: MAX_FLOWS + 3 }, (_, index) => syn(1 + index)));
  expect([sockets.length, gateway.dropped.overflow]).toEqual([MAX_FLOWS, 3]);
  expect(takeSegments().filter(({ flags }) => flags & RST)).toHaveLength(3);
  await gateway.close();
  expect([sockets.every(({ destroyed }) => destroyed), vi.getTimerCount()]).toEqual([true, 0]);
});
