// This host has no sockets, so no frame here goes anywhere.
import dnsPacket from 'dns-packet';
import { expect, onTestFinished, test } from 'vitest';
import { startTabGateway } from '../../../hosts/web/network.ts';
import type { FrameLink } from '../../../src/devices/net/frame-link.ts';
import {
  ACK,
  GATEWAY,
  ICMP,
  RST,
  readTcp,
  SYN,
  tcpFrame,
  udpFrame,
} from '../../src/devices/net/user/support/frames.ts';

const ELSEWHERE = '192.0.2.1';
const UNREACHABLE = 3;

async function answerTo(frame: Uint8Array) {
  const answers: Buffer[] = [];
  const link: FrameLink = { send: (answer) => answers.push(Buffer.from(answer)) > 0 };
  const gateway = await startTabGateway(link, { mtu: 1500 });
  onTestFinished(() => gateway.close());
  link.onFrame(frame);
  link.onBurstEnd();
  await expect.poll(() => answers.length).toBe(1);
  return answers[0];
}

test('a guest that calls out of the tab is refused at once, and does not wait', async () => {
  const reset = await answerTo(tcpFrame({ to: ELSEWHERE, port: 80, fromPort: 5000, flags: SYN, seq: 1 }));
  expect(readTcp(reset)).toMatchObject({ flags: RST | ACK, ack: 2 });
  const complaint = await answerTo(udpFrame(ELSEWHERE, 123, Buffer.of(1)));
  expect([complaint[23], complaint[34]]).toEqual([ICMP, UNREACHABLE]);
  const query = dnsPacket.encode({ type: 'query', id: 7, questions: [{ type: 'A', name: 'example.invalid' }] });
  const response = await answerTo(udpFrame(GATEWAY, 53, query));
  expect(dnsPacket.decode(response.subarray(42))).toMatchObject({ id: 7, answers: [] });
});
