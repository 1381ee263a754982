import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { nodeNetwork } from '../../../../../../hosts/node/net/network.ts';
import { SocketStream } from '../../../../../../hosts/node/net/socket-stream.ts';
import type { FrameLink } from '../../../../../../src/devices/net/frame-link.ts';
import { type GatewayOptions, startGateway } from '../../../../../../src/devices/net/user/gateway.ts';
import type { DatagramEvents, Endpoint, HostNetwork } from '../../../../../../src/devices/net/user/host-network.ts';
import { checkPublication, type Publication } from '../../../../../../src/devices/net/user/published.ts';
import { ACK, readTcp, SYN, type TcpFields, tcpFrame } from './frames.ts';

/** A socket of the mock host. While it is `stalled`, writes do not complete. */
export class MockSocket extends Duplex {
  readonly chunks: Buffer[] = [];
  stalled = false;
  finishWrite?: () => void;

  get received() {
    return Buffer.concat(this.chunks);
  }

  override _read() {}

  override _write(chunk: Buffer, _: string, done: () => void) {
    this.chunks.push(this.stalled ? chunk : Buffer.from(chunk));
    if (this.stalled) this.finishWrite = done;
    else done();
  }
}

type Options = Partial<Omit<GatewayOptions, 'publish'>> & { publish?: readonly Publication[] };

/** A gateway whose guest is the test, and whose host opens no real socket for the guest. */
export async function scriptedGuest({ publish = [], ...options }: Options = {}, overrides: Partial<HostNetwork> = {}) {
  const dialled: string[] = [];
  const sockets: MockSocket[] = [];
  const channels: (DatagramEvents & { sent: Buffer[]; open: boolean })[] = [];
  const openMock = (kind: string, events: DatagramEvents) => {
    const channel = { ...events, sent: [] as Buffer[], open: true };
    channels.push(channel);
    return {
      send(data: Uint8Array, { address, port }: Endpoint) {
        dialled.push(`${kind} ${address}:${port}`);
        return channel.sent.push(Buffer.from(data)) > 0;
      },
      close: () => Object.assign(channel, { open: false }),
    };
  };
  const host: HostNetwork = {
    ...nodeNetwork,
    hasRoomFor: () => true,
    openUdp: (_, events) => openMock('udp', events),
    openEcho: (_, events) => openMock('echo', events),
    connectTcp({ address, port }) {
      dialled.push(`tcp ${address}:${port}`);
      const socket = new MockSocket();
      sockets.push(socket);
      process.nextTick(() => socket.emit('connect'));
      return new SocketStream(socket);
    },
    lookUp: (_, onAnswer) => nodeNetwork.timers.after(0, () => onAnswer(['192.0.2.1'])),
    nameServers: () => [],
    ...overrides,
  };
  const inbox: Buffer[] = [];
  const link: FrameLink & { room: number } = {
    room: Infinity,
    send: (frame) => inbox.length < link.room && inbox.push(Buffer.from(frame)) > 0,
  };
  const gateway = await startGateway(link, { mtu: 1500, ...options, publish: publish.map(checkPublication) }, host);
  onTestFinished(() => gateway.close());

  /** Sends one burst, and lets the gateway react. The bytes are spoilt afterwards, as a ring would spoil them. */
  const send = async (...frames: Uint8Array[]) => {
    for (const frame of frames) {
      const lent = Uint8Array.from(frame);
      link.onFrame?.(lent);
      lent.fill(0xee);
    }
    link.onBurstEnd?.();
    await setImmediate();
  };
  const takeSegments = () => inbox.splice(0).flatMap((frame) => readTcp(frame) ?? []);

  /** Speaks on a connection in stream offsets, given the gateway's SYN and the guest's first sequence number. */
  const conversation = (ends: Pick<TcpFields, 'to' | 'port' | 'fromPort'>, theirs: number, ours: number) => ({
    frame: ({ seq = 0, ack = 0, flags = ACK, ...rest }: Partial<TcpFields> = {}) =>
      tcpFrame({ ...ends, ...rest, flags, seq: ours + 1 + seq, ack: theirs + 1 + ack }),
    take: () => takeSegments().map((it) => ({ ...it, seq: (it.seq - theirs - 1) | 0, ack: (it.ack - ours - 1) | 0 })),
  });

  /** Connects with an MSS of 1000, from a sequence number that is about to wrap. */
  const connect = async ({ options = [2, 4, 3, 232], window = 0xffff, to = '192.0.2.1', port = 80 } = {}) => {
    const [ends, ours] = [{ to, port, fromPort: 5000 }, 2 ** 32 - 100];
    await send(tcpFrame({ ...ends, flags: SYN, seq: ours, options, window }));
    const [answer] = takeSegments();
    const talk = conversation(ends, answer.seq, ours);
    await send(talk.frame({ window }));
    return { ...talk, answer, socket: sockets[sockets.length - 1] };
  };
  return { gateway, link, inbox, send, takeSegments, conversation, connect, dialled, sockets, channels };
}
