// A broken stream must never look complete. What is right is what Linux does with no gateway in between.
import { expect, test, vi } from 'vitest';
import { need, program } from '../../../../support/facilities.ts';
import { guestImage } from '../../../../support/paths.ts';
import { type Finished, run, start, tenderCommand } from '../../../../support/processes.ts';
import {
  ACK,
  checkedFrame,
  FIN,
  GATEWAY,
  ICMP,
  RST,
  readTcp,
  SYN,
  type TcpFields,
  tcpFrame,
} from './support/frames.ts';
import { linuxGateway } from './support/linux-gateway.ts';
import { curl, linuxNetwork, PATIENTLY, SERVER, script } from './support/linux-network.ts';
import { scriptedGuest } from './support/scripted-guest.ts';

vi.setConfig({ testTimeout: 60_000 });

const CURL_RECEIVE_FAILURE = 56;
const publish = [{ port: 8080, guestPort: 80 }];
const result = ({ status, stdout }: Finished) => [status, stdout.length];

test('data and then a reset arrive as data and then a reset, outbound and published', async (context) => {
  const { inHost, inGuest, serveInGuest } = await linuxNetwork(context, { publish });
  await serveInGuest();
  const direct = result(await inHost(...curl(`${SERVER}/reset/100`)));
  expect(direct).toEqual([CURL_RECEIVE_FAILURE, 100]);
  for (let round = 0; round < 5; round++) {
    expect(result(await inGuest(...curl(`${SERVER}/reset/100`)))).toEqual(direct);
    expect(result(await inHost(...curl('127.0.0.1:8080/reset/100')))).toEqual(direct);
  }
});

test("a client's data and reset reach the guest's server as such", async (context) => {
  need(context, program('busybox'));
  const { host, guest, inHost } = await linuxNetwork(context, { publish });
  const client = (port: number) =>
    script(`const socket = net.connect(${port}, '127.0.0.1').once('data', () =>
      socket.write('x'.repeat(100), () => socket.resetAndDestroy()))`);
  const server = ['busybox', 'nc', '-l', '-p', '81', '-e', 'sh', '-c', 'echo hello; cat >&2'];
  const hear = async (side: typeof host, listen: number, port: number) => {
    const running = start(side.inside(...server.with(4, `${listen}`)));
    await vi.waitUntil(async () => (await run(side.inside('ss', '-Hltn', `sport = ${listen}`))).stdout, PATIENTLY);
    await inHost(...client(port));
    return (await running.finished).stderr;
  };
  const direct = await hear(host, 81, 81);
  expect(direct).toMatch(/^x{100}.*reset/);
  expect(await hear(guest, 80, 8080)).toBe(direct);
});

test.for(['SIGTERM', 'SIGKILL'] as const)(
  '%s half-way through a response resets the client',
  async (signal, context) => {
    const { host, gateway, serveInGuest } = await linuxNetwork(context, { publish });
    await serveInGuest();
    const client = start(host.inside(...curl('--no-buffer', '127.0.0.1:8080/half/100')));
    await client.printed(/x{100}/);
    gateway.child.kill(signal);
    expect(result(await client.finished)).toEqual([CURL_RECEIVE_FAILURE, 100]);
  },
);

test.for(['SIGINT', 'SIGTERM'] as const)('so does %s to the command line', async (signal, context) => {
  need(context, program('curl'));
  const options = ['--net:service=@user', '--publish:service=0:80', '--engine=jit'];
  const tender = start(tenderCommand('run', ...options, '--', guestImage('test_http')));
  const [, port] = await tender.printed(/published on 127.0.0.1:(\d+)/);
  const client = start(curl('--output', '/dev/null', '--verbose', `127.0.0.1:${port}/bytes/99000000000`));
  await client.printed(/200 OK/);
  tender.child.kill(signal);
  expect((await client.finished).status).toBe(CURL_RECEIVE_FAILURE);
});

const STRAYS: Record<string, Partial<TcpFields>> = {
  'a reset a million bytes below the window': { flags: RST, seq: -1e6 },
  'a reset one byte early': { flags: RST, seq: -1 },
  'a reset within the window': { flags: RST, seq: 1000 },
  'a reset beyond the window': { flags: RST, seq: 1e6 },
  'an exact reset': { flags: RST },
  'a SYN within the window': { flags: SYN, seq: 1000 },
  'a SYN outside it': { flags: SYN, seq: 2 ** 30 },
  'data below the window': { seq: -1e6, data: 'x' },
  'data beyond the window': { seq: 1e6, data: 'x' },
  'a FIN below the window': { flags: ACK | FIN, seq: -1000 },
  'a FIN beyond the window': { flags: ACK | FIN, seq: 1e6 },
  'data that acknowledges too little': { ack: -1e6, data: 'x' },
  'data that acknowledges too much': { ack: 1e6, data: 'x' },
};

/** What a stack answers to each stray segment on a new connection, and then to a keep-alive. */
async function reactions({ send, inbox }: { send(...frames: Buffer[]): Promise<void>; inbox: Buffer[] }) {
  /** The answer to a ping behind the frame shows that nothing more is coming. */
  const exchange = async (frame: Buffer) => {
    await send(frame);
    await send(checkedFrame(ICMP, GATEWAY, Buffer.of(8, 0, 0, 0, 0, 1, 0, 1)));
    await vi.waitUntil(() => inbox.some((it) => it[12] === 8 && it[23] === ICMP), { ...PATIENTLY, interval: 2 });
    return inbox.splice(0).flatMap((it) => readTcp(it) ?? []);
  };
  const found: Record<string, string[][]> = {};
  for (const [index, [name, stray]] of Object.entries(STRAYS).entries()) {
    const ends = { to: GATEWAY, port: 99, fromPort: 5000 + index };
    const [{ seq: theirs }] = await exchange(tcpFrame({ ...ends, flags: SYN, seq: -1 }));
    const say = async ({ flags = ACK, seq = 0, ack = 0, data }: Partial<TcpFields>) =>
      (await exchange(tcpFrame({ ...ends, flags, seq, ack: theirs + 1 + ack, data }))).map((it) =>
        it.flags & RST ? 'reset' : `flags ${it.flags}, ack ${it.ack}`,
      );
    await say({});
    found[name] = [await say(stray), await say({ seq: -1 })];
  }
  return found;
}

test('stray segments have the effect that they have on Linux', async (context) => {
  const linux = await linuxGateway(context);
  await run(linux.network.inside('sh', '-c', 'echo 0 > /proc/sys/net/ipv4/tcp_invalid_ratelimit'));
  await start(
    linux.network.inside(
      ...script('net.createServer((it) => it.on("error", () => {})).listen(99, () => console.log("up"))'),
    ),
  ).printed(/up/);
  const [expected, ours] = [await reactions(linux), await reactions(await scriptedGuest({ allowHost: true }))];
  expect(expected['an exact reset']).toEqual([[], ['reset']]);
  // RFC 9293 asks for an acknowledgment here, which not every Linux sends.
  for (const found of [expected, ours]) found['data that acknowledges too much'].shift();
  expect(ours).toEqual(expected);
});
