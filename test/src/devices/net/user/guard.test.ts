// The host is a mock here: no socket is opened for any of these addresses.
import dnsPacket from 'dns-packet';
import { expect, test } from 'vitest';
import { parseSubnet } from '../../../../../src/devices/net/user/addresses.ts';
import { routeOut } from '../../../../../src/devices/net/user/guard.ts';
import { type Address, parseAddress } from '../../../../../src/devices/net/user/ip.ts';
import { ACK, GATEWAY, RST, SYN, tcpFrame, udpFrame } from './support/frames.ts';
import { scriptedGuest } from './support/scripted-guest.ts';

const HOST_ONLY = ['127.0.0.1', '127.255.0.9'];
const NOWHERE = ['0.0.0.0', '0.1.2.3', '224.0.0.251', '255.255.255.255', '10.0.0.3', '10.0.0.255', '10.0.0.0'];

async function dial(to: string, allowHost: boolean) {
  const guest = await scriptedGuest({ allowHost });
  await guest.send(tcpFrame({ to, port: 8000, fromPort: 5000, flags: SYN, seq: 1 }), udpFrame(to, 8000, Buffer.of(1)));
  return guest;
}

test.for([GATEWAY, ...HOST_ONLY, ...NOWHERE])('%s is refused at once', async (address) => {
  const { dialled, takeSegments, gateway } = await dial(address, false);
  expect(dialled).toEqual([]);
  expect(takeSegments()).toMatchObject([{ flags: RST | ACK, ack: 2 }]);
  expect(gateway.dropped.blocked + gateway.dropped.unsupported).toBe(2);
});

const route = (text: string, allowHost = false) => routeOut(parseSubnet(), allowHost, parseAddress(text) as Address);

/** The IPv6 addresses that stand for an IPv4 one, from RFCs 4291, 2765, 6052, 8215, 3056, 4380 and 5214. */
function spellings(dotted: string) {
  const [a, b, c, d] = dotted.split('.').map((octet) => Number(octet).toString(16).padStart(2, '0'));
  const inverted = dotted.split('.').map((octet) => 255 - Number(octet));
  return [
    ...['::ffff:0:', '64:ff9b::', '64:ff9b:1::', '2001:db8::5efe:', '2001:db8::200:5efe:'].map((it) => it + dotted),
    `64:ff9b:1:${a}${b}:${c}:${d}00::`,
    `64:ff9b:1:${a}:${b}:${c}${d}::`,
    `64:ff9b:1:0:${a}:${b}${c}:${d}00:0`,
    `2002:${a}${b}:${c}${d}::1`,
    `2001:0:${a}${b}:${c}${d}::1`,
    `2001:0:c000:201::${inverted.join('.')}`,
  ];
}

// These go to the guard's function and nowhere else.
test.for(['127.0.0.1', '169.254.7.7', '169.254.169.254', '100.100.100.200', '168.63.129.16', '192.0.0.192'])(
  'the guard knows %s in every spelling',
  (dotted) => {
    const all = [dotted, `::${dotted}`, ...spellings(dotted)];
    expect(all.filter((text) => route(text) !== undefined)).toEqual([]);
    expect(all.map((text) => route(text, true))).toEqual(all.map(parseAddress));
    expect([route(`::ffff:${dotted}`), route(`::ffff:${dotted}`, true)]).toEqual([undefined, undefined]);
  },
);

test("the guard knows IPv6's own addresses, and lets others pass", () => {
  const metadata = ['fd00:ec2::254', 'fd00:ec2::23', 'fd20:ce::254', 'fd00:100::100:200', '2001:db8:64::168.63.129.16'];
  for (const text of ['::1', ...metadata])
    expect([route(text), route(text, true)]).toEqual([undefined, parseAddress(text)]);
  for (const text of ['::', 'ff02::1', 'fe80::a9fe:a9fe', 'fd00::7']) expect(route(text, true)).toBeUndefined();
  const others = ['2001:db8::7f00:1', 'fd00:1::1', '100.100.100.201', ...spellings('192.0.2.1')];
  expect(others.map((text) => route(text))).toEqual(others.map(parseAddress));
});

test("allowHost maps the gateway's address to loopback, and lifts the guard for the host alone", async () => {
  expect((await dial(GATEWAY, true)).dialled).toEqual(['tcp 127.0.0.1:8000', 'udp 127.0.0.1:8000']);
  for (const address of HOST_ONLY) expect((await dial(address, true)).dialled).toHaveLength(2);
  for (const address of NOWHERE) expect((await dial(address, true)).dialled).toEqual([]);
});

test('the user hears once of the guard, and at the end of malformed frames', async () => {
  const notices: string[] = [];
  const { send, gateway } = await scriptedGuest({ onNotice: (notice) => notices.push(notice) });
  await send(...['10.0.0.3', GATEWAY, GATEWAY].map((to) => udpFrame(to, 8000, Buffer.of(1))), Buffer.of(1));
  await gateway.close();
  expect(notices).toEqual([
    'the guest may not reach 10.0.0.1:8000; --net-allow-host would let it',
    'the gateway dropped frames: 1 malformed, and 0 beyond its limits',
  ]);
});

test('other addresses are dialled as they are', async () => {
  expect((await dial('192.0.2.1', false)).dialled).toEqual(['tcp 192.0.2.1:8000', 'udp 192.0.2.1:8000']);
});

test("only plain questions reach the host's name servers, each in turn", async () => {
  const nameServers = () => ['192.0.2.53', '192.0.2.54'].map((address) => ({ address, port: 53 }));
  const { send, dialled, channels, inbox } = await scriptedGuest({}, { nameServers });
  const query = (flags: number) =>
    udpFrame(GATEWAY, 53, dnsPacket.encode({ id: 9, flags, questions: [{ name: 'a.test', type: 'SOA' }] }));
  const results = () => inbox.splice(0).map((frame) => (dnsPacket.decode(frame.subarray(42)).flags ?? 0) & 15);
  const [UPDATE, NOT_IMPLEMENTED, SERVER_FAILURE] = [5 << 11, 4, 2];
  await send(query(UPDATE));
  expect([dialled, results()]).toEqual([[], [NOT_IMPLEMENTED]]);
  await send(query(0));
  for (const index of [0, 1]) {
    channels[index].onFailure('refused', nameServers()[index], Buffer.of());
    await send();
  }
  expect([dialled, results()]).toEqual([['udp 192.0.2.53:53', 'udp 192.0.2.54:53'], [SERVER_FAILURE]]);
});

test('UDP flows are bounded, and the stalest gives way', async () => {
  const { send, channels } = await scriptedGuest();
  const from = (port: number) => udpFrame('192.0.2.1', 7, Buffer.of(1), port);
  await send(...Array.from({ length: 1024 }, (_, index) => from(1 + index)), from(1), from(2000));
  expect(channels.flatMap(({ open }, index) => (open ? [] : index))).toEqual([1]);
});
