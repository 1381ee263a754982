import { expect, test, vi } from 'vitest';
import { need, program } from '../../../../support/facilities.ts';
import { start } from '../../../../support/processes.ts';
import { checkedFrame, UDP } from './support/frames.ts';
import { linuxGateway } from './support/linux-gateway.ts';
import { PATIENTLY } from './support/linux-network.ts';
import { scriptedGuest } from './support/scripted-guest.ts';

const [DISCOVER, REQUEST] = [1, 3];
const CLIENT_ID = [61, 7, 1, 2, 0, 0, 0, 0, 2];
const wanting = (last: number) => [50, 4, 10, 0, 0, last];
const naming = (last: number) => [54, 4, 10, 0, 0, last];
const BOOTP = 42;

function message(id: number, type: number, broadcast: boolean, options: number[]) {
  const body = Buffer.alloc(600);
  body.set([1, 1, 6, 0, 0, 0, 0, id, 0, 0, broadcast ? 0x80 : 0]);
  body.set([2, 0, 0, 0, 0, 2], 28);
  body.set([99, 130, 83, 99, 53, 1, type, ...options, 255], 236);
  return checkedFrame(UDP, '255.255.255.255', Buffer.of(0, 68, 0, 67, 2, 96, 0, 0, ...body), '0.0.0.0');
}

const MESSAGES = [
  message(0, DISCOVER, false, []),
  message(1, DISCOVER, true, []),
  message(2, REQUEST, false, [...wanting(2), ...naming(1)]),
  message(3, REQUEST, true, [...wanting(2), ...naming(1)]),
  message(4, REQUEST, false, [...wanting(2), ...naming(9)]),
  message(5, REQUEST, false, [...wanting(77), ...naming(1)]),
  message(6, DISCOVER, false, []),
];

const replies = (inbox: Buffer[]) =>
  inbox
    .filter((frame) => frame[12] === 8 && frame[23] === UDP)
    .map((frame) => ({
      id: frame[BOOTP + 7],
      type: frame[BOOTP + 242],
      to: `${frame.toString('hex', 0, 6)} ${frame.subarray(30, 34).join('.')}`,
      offered: frame.subarray(BOOTP + 16, BOOTP + 20).join('.'),
    }));

test('it answers what dnsmasq answers, to the same addresses', async (context) => {
  need(context, program('dnsmasq'));
  const linux = await linuxGateway(context);
  const options = [
    '--conf-file=/dev/null',
    '--port=0',
    '--leasefile-ro',
    '--no-ping',
    '--dhcp-range=10.0.0.2,10.0.0.2',
  ];
  await start(linux.network.inside('dnsmasq', '--no-daemon', ...options)).printed(/IP range/);
  await linux.send(...MESSAGES);
  await vi.waitUntil(() => replies(linux.inbox).some(({ id }) => id === 6), PATIENTLY);
  const { send, inbox } = await scriptedGuest();
  await send(...MESSAGES);
  expect(replies(inbox)).toEqual(replies(linux.inbox));
  expect(replies(inbox).map(({ id }) => id)).toEqual([0, 1, 2, 3, 5, 6]);
});

test.for([{ id: CLIENT_ID }, { id: [61, 255, ...Array(255).fill(7)] }])(
  'a client identifier comes back unaltered, as RFC 6842 asks',
  async ({ id }) => {
    const { send, inbox } = await scriptedGuest();
    await send(
      message(0, DISCOVER, false, id),
      ...[2, 77].map((it) => message(1, REQUEST, false, [...id, ...wanting(it)])),
    );
    expect(inbox.map((frame) => frame.includes(Buffer.of(...id, 255)))).toEqual([true, true, true]);
  },
);
