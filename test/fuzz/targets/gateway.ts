// The host is a mock, so no frame leads to a real socket or name lookup.
import { strict as assert } from 'node:assert';
import { Transform } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import dnsPacket from 'dns-packet';
import { nodeNetwork } from '../../../hosts/node/net/network.ts';
import { SocketStream } from '../../../hosts/node/net/socket-stream.ts';
import { startGateway } from '../../../src/devices/net/user/gateway.ts';
import * as frames from '../../src/devices/net/user/support/frames.ts';
import { awkwardNumber, randomBytes, spoil, times } from '../support/inputs.ts';
import type { Target } from '../support/target.ts';

const { ACK, FIN, RST, SYN, GATEWAY, ICMP, ICMP_6, TCP, UDP } = frames;
const OUTSIDE = '192.0.2.1';
const DESTINATIONS = [OUTSIDE, OUTSIDE, GATEWAY, GATEWAY, '127.0.0.1', '0.0.0.0', '10.0.0.255', '224.0.0.1'];
const DHCP_DISCOVER = [1, 1, 6, ...Array(233).fill(0), 99, 130, 83, 99, 53, 1, 1, 50, 4, 10, 0, 0, 2, 255];
const PAYLOAD = 34;

/** Every stream and socket echoes. */
function mockHost(dialled: string[]) {
  const streams: Transform[] = [];
  const openEchoing = (_, { onData }) => ({
    send(data, to) {
      dialled.push(to.address);
      return !process.nextTick(onData, data, to);
    },
    close() {},
  });
  return {
    streams,
    timers: nodeNetwork.timers,
    random: () => 2 ** 32 - 500,
    connectTcp({ address }) {
      dialled.push(address);
      const stream = new Transform({ transform: (chunk, _, done) => done(null, Buffer.from(chunk)) });
      streams.push(stream);
      process.nextTick(() => stream.emit('connect'));
      return new SocketStream(stream);
    },
    hasRoomFor: () => true,
    openUdp: openEchoing,
    openEcho: openEchoing,
    lookUp: (_, onAnswer) => nodeNetwork.timers.after(0, () => onAnswer([OUTSIDE])),
    nameServers: () => [{ address: OUTSIDE, port: 53 }],
  };
}

function query(random) {
  const questions = [{ name: 'a.test', type: random.pick(['A', 'AAAA', 'MX']) }];
  const bytes = dnsPacket.encode({ id: 1, questions, additionals: [{ type: 'OPT', name: '.', udpPayloadSize: 4096 }] });
  return random.oneIn(3) ? bytes : spoil(random, bytes);
}

/** A segment close to what one conversation expects, given the gateway's latest. */
function segment(random, ends, latest) {
  if (!latest) {
    const options = [2, 4, ...randomBytes(random, 2), 1, 3, 3, random.below(16), 1, 1, 4, 2];
    return frames.tcpFrame({ ...ends, flags: SYN, seq: Number(awkwardNumber(random) & 0xffff_ffffn), options });
  }
  const near = (value) => value + (random.oneIn(3) ? random.pick([random.below(3000) - 1000, random.word()]) : 0);
  const question = query(random);
  return frames.tcpFrame({
    ...ends,
    flags: ACK | (random.oneIn(12) ? random.pick([FIN, FIN, RST, SYN]) : 0),
    seq: near(latest.ack),
    ack: near(latest.seq + latest.data.length + (latest.flags & (SYN | FIN) ? 1 : 0)),
    window: random.pick([0, 1, 1000, 0xffff, 0xffff]),
    options: random.oneIn(5) ? [1, 1, 5, 10, ...randomBytes(random, 8)] : [],
    data: ends.port === 53 ? Buffer.of(0, question.length, ...question) : randomBytes(random, random.below(500)),
  });
}

/** Noise behind a good checksum, as an echo, neighbour discovery, a transport or an extension header. */
function ipv6Frame(random, noise) {
  const protocol = random.pick([ICMP_6, ICMP_6, TCP, UDP, 0, 44, 60]);
  const start = protocol === ICMP_6 ? [random.pick([1, 128, 133, 135, 136]), 0] : [random.pick([UDP, ICMP_6, 44])];
  const [from, to] = [
    random.pick(['fd00::2', 'fe80::2', '::']),
    random.pick(['fd00::1', '2001:db8::1', 'ff02::2', '::1']),
  ];
  return frames.ipv6Frame(protocol, to, Buffer.of(...start, ...noise), from);
}

function otherFrame(random) {
  const [to, protocol] = [random.pick(DESTINATIONS), random.pick([ICMP, TCP, UDP])];
  const noise = randomBytes(random, random.pick([8, 16, random.below(100), random.below(3000)]));
  return random.pick([
    () => noise,
    () => spoil(random, frames.arpFrame()),
    () => ipv6Frame(random, noise),
    () => spoil(random, ipv6Frame(random, noise)),
    () => frames.checkedFrame(protocol, to, noise),
    () => frames.checkedFrame(ICMP, to, Buffer.of(8, 0, ...noise)),
    () => frames.ipFrame(protocol, to, noise, { fragment: random.pick([0, 1, 2, 0x1fff]) | (random.below(2) << 13) }),
    () => frames.udpFrame(to, 7, noise),
    () => frames.udpFrame(GATEWAY, 53, query(random)),
    () =>
      frames.udpFrame(
        GATEWAY,
        67,
        Buffer.of(...DHCP_DISCOVER.slice(0, 240), ...spoil(random, Buffer.from(DHCP_DISCOVER.slice(240)))),
      ),
  ])();
}

/** One TCP conversation that strays, among damaged frames of every other kind. */
export const gateway: Target = {
  quickCases: 200,
  reaches: ['echoed', 'no echo'],
  async run(random) {
    const mtu = random.pick([576, 1500, 9000]);
    const ends = { to: random.pick(DESTINATIONS), port: random.pick([80, 53]), fromPort: 5000 };
    const [dialled, answers] = [[], []];
    const host = mockHost(dialled);
    let full = false;
    const link = { send: (frame) => !full && answers.push(Buffer.from(frame)) > 0 };
    const started = await startGateway(link, { mtu }, host);
    const ours = () => answers.flatMap((frame) => frames.readTcp(frame) ?? []).filter(({ port }) => port === 5000);
    try {
      for (let burst = 0; burst < 20; burst++) {
        const next = segment(random, ends, ours().at(-1));
        const bent = random.oneIn(10) ? frames.checkedFrame(TCP, ends.to, spoil(random, next.subarray(PAYLOAD))) : next;
        for (const frame of [bent, ...times(random.below(3), () => otherFrame(random))]) link.onFrame(frame);
        link.onBurstEnd();
        if (random.oneIn(40)) host.streams.at(-1)?.destroy(new Error('reset'));
        await setImmediate();
        const wasFull = full;
        full = random.oneIn(8);
        if (wasFull && !full) link.onDrain();
      }
    } finally {
      for (const stream of host.streams) stream.destroy();
      await started.close();
    }
    for (const address of dialled) assert.doesNotMatch(address, /^((127|0|224)\.|::|ff)/);
    for (const frame of answers.filter((it) => it.readUInt16BE(12) === 0x800)) {
      assert(frame.length <= 14 + mtu, 'a frame exceeds the MTU');
      assert.deepEqual(
        [frames.plainChecksum(frame.subarray(14, PAYLOAD)), frame.readUInt16BE(16)],
        [0, frame.length - 14],
      );
    }
    return ours().some(({ data }) => data.length > 0) ? 'echoed' : 'no echo';
  },
};
