import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { viewOf } from '../../../../../src/bytes.ts';
import { checksum } from '../../../../../src/devices/net/user/checksum.ts';
import {
  ACK,
  arpFrame,
  checkedFrame,
  FIN,
  GATEWAY,
  ICMP,
  ipFrame,
  plainChecksum,
  SYN,
  TCP,
  tcpFrame,
  UDP,
  udpFrame,
} from './support/frames.ts';
import { scriptedGuest } from './support/scripted-guest.ts';

const SEEDED = { seed: 5, numRuns: 2000 };
const OUTSIDE = '192.0.2.1';
const SYN_FIELDS = { to: OUTSIDE, port: 80, fromPort: 6000, flags: SYN, seq: 1 };
const QUERY = dnsPacket.encode({ id: 1, questions: [{ name: 'a.test', type: 'A' }] });
const DISCOVER = Buffer.from([1, 1, 6, ...Array(233).fill(0), 99, 130, 83, 99, 53, 1, 1, 50, 4, 10, 0, 0, 2, 255]);
const PING = checkedFrame(ICMP, GATEWAY, Buffer.of(8, 0, 0, 0, 0, 1, 0, 1, 7));
const GOOD = [PING, tcpFrame(SYN_FIELDS), udpFrame(OUTSIDE, 7, Buffer.from('hello')), udpFrame(GATEWAY, 53, QUERY)];

async function expectStillWorking({ connect, send, inbox }: Awaited<ReturnType<typeof scriptedGuest>>) {
  inbox.length = 0;
  const { socket, frame } = await connect({ port: 4321 });
  await send(frame({ data: 'still here' }));
  expect(`${socket.received}`).toBe('still here');
}

const spoilt = (bytes: Uint8Array) =>
  fc.tuple(fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }), fc.nat(12)).map(([edits, cut]) => {
    const copy = Buffer.from(bytes);
    for (const [at, value] of edits) copy[at % copy.length] = value;
    return copy.subarray(0, copy.length - cut);
  });

test('the checksum agrees with the definition at every length and alignment', () => {
  const agrees = (bytes: Uint8Array, start: number) =>
    checksum(viewOf(bytes), start, bytes.length) === plainChecksum(bytes.subarray(start));
  fc.assert(fc.property(fc.uint8Array({ minLength: 3, maxLength: 99, size: 'max' }), fc.nat(3), agrees), SEEDED);
  expect(agrees(new Uint8Array(65535).fill(255), 0)).toBe(true);
});

test('every cut and every flipped bit of a good frame is counted, and has no other effect', async () => {
  const guest = await scriptedGuest();
  const cuts = [arpFrame(), ...GOOD].flatMap((frame) => [...frame.keys()].map((length) => frame.subarray(0, length)));
  const flip = (frame: Buffer, at: number, bit: number) =>
    frame.map((byte, i) => (i === at ? byte ^ (1 << bit) : byte));
  const flips = GOOD.flatMap((frame) =>
    [...frame.keys()].slice(14).flatMap((at) => [0, 1, 2, 3, 4, 5, 6, 7].map((bit) => flip(frame, at, bit))),
  );
  await guest.send(...cuts, ...flips);
  expect([guest.gateway.dropped.malformed, guest.inbox, guest.dialled]).toEqual([cuts.length + flips.length, [], []]);
  await expectStillWorking(guest);
});

test.for([
  ['SYN with FIN', tcpFrame({ ...SYN_FIELDS, flags: SYN | FIN })],
  ['no flags', tcpFrame({ ...SYN_FIELDS, flags: 0 })],
  ['port 0', tcpFrame({ ...SYN_FIELDS, port: 0 })],
  ['an option of length 0', tcpFrame({ ...SYN_FIELDS, options: [9, 0, 0, 0] })],
  ['an option beyond the header', tcpFrame({ ...SYN_FIELDS, options: [1, 1, 2, 4] })],
  ['UDP to port 0', udpFrame(OUTSIDE, 0, Buffer.of(1))],
  ['a fragment beyond 64 KiB', ipFrame(UDP, OUTSIDE, Buffer.alloc(100), { fragment: 0x1fff })],
  [
    'a DNS name that points at itself',
    udpFrame(GATEWAY, 53, Buffer.of(...QUERY.subarray(0, 12), 0xc0, 12, 0, 1, 0, 1)),
  ],
  ['a DHCP option beyond the message', udpFrame(GATEWAY, 67, DISCOVER.subarray(0, -3))],
] as const)('%s is malformed', async ([, frame]) => {
  const { send, gateway, inbox, dialled } = await scriptedGuest();
  await send(frame);
  expect([gateway.dropped.malformed, inbox, dialled]).toEqual([1, [], []]);
});

test('nonsense behind correct checksums breaks nothing, and draws only well-formed frames', async () => {
  const guest = await scriptedGuest({ mtu: 576 });
  const { frame } = await guest.connect();
  const bytes = fc.uint8Array({ maxLength: 64, size: 'max' });
  const protocol = fc.constantFrom(ICMP, TCP, UDP);
  const offset = fc.oneof(fc.integer({ min: -3, max: 200 }), fc.integer());
  const onConnection = {
    seq: offset,
    ack: offset,
    window: fc.nat(0xffff),
    flags: fc.constantFrom(ACK, ACK | FIN, 0xfa),
  };
  const nonsense = fc.oneof(
    bytes,
    spoilt(arpFrame()),
    fc.tuple(protocol, bytes).map(([number, payload]) => checkedFrame(number, OUTSIDE, payload)),
    fc
      .tuple(protocol, bytes, fc.nat(7), fc.boolean())
      .map(([number, payload, at, more]) => ipFrame(number, GATEWAY, payload, { fragment: at | (more ? 0x2000 : 0) })),
    spoilt(tcpFrame({ ...SYN_FIELDS, options: [2, 4, 0, 0, 1, 3, 3, 99] }).subarray(34)).map((payload) =>
      checkedFrame(TCP, OUTSIDE, payload),
    ),
    spoilt(QUERY).map((query) => udpFrame(GATEWAY, 53, query)),
    spoilt(DISCOVER).map((message) => udpFrame(GATEWAY, 67, message)),
    fc.record({ ...onConnection, data: bytes }).map(frame),
  );
  const property = fc.asyncProperty(fc.array(nonsense, { maxLength: 8 }), async (frames) => {
    guest.sockets[0].push('more');
    await guest.send(...frames);
    for (const answer of guest.inbox.splice(0).filter((it) => it[13] === 0))
      expect([plainChecksum(answer.subarray(14, 34)), answer.readUInt16BE(16)]).toEqual([0, answer.length - 14]);
  });
  await fc.assert(property, SEEDED);
  await expectStillWorking(guest);
});

test('fragments join in any order', async () => {
  const { send, channels } = await scriptedGuest();
  const data = Buffer.from('a datagram in five fragments');
  const payload = udpFrame(OUTSIDE, 7, data).subarray(34);
  const piece = (at: number) =>
    ipFrame(UDP, OUTSIDE, payload.subarray(8 * at, 8 * at + 8), { fragment: at | (at < 4 ? 0x2000 : 0) });
  await send(...[4, 1, 1, 0, 3, 2].map(piece));
  expect(channels[0].sent).toEqual([data]);
});
