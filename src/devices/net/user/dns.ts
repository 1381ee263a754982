import { isIPv4 } from 'node:net';
import { Duplex } from 'node:stream';
import dnsPacket, { type Answer, type Packet as Message } from 'dns-packet';
import { systemCode } from '../../../errors.ts';
import type { HostNetwork, NameServer } from './host-network.ts';
import type { DroppedFrames } from './packet.ts';

type Transport = 'udp' | 'tcp';

const RESULT = { ok: 0, serverFailure: 2, noSuchName: 3, notImplemented: 4 } as const;
const OPCODE = 0x7800;
const HEADER = 12;
const PLAIN_UDP_SIZE = 512;
const MAX_PENDING = 256;
const SERVER_TIMEOUT_MS = 2000;
/** The system's lookup does not tell the real one. */
const TTL_SECONDS = 30;
const HOST_NAME = /^[\w.-]+$/;

/**
 * The gateway's name server. Addresses come from the system's lookup, so that the hosts file and split DNS count.
 * Every other question goes as it is to the host's name servers.
 */
export class DnsService {
  readonly #host: HostNetwork;
  readonly #dropped: DroppedFrames;
  readonly #cancels = new Set<() => void>();
  #pending = 0;
  #closed = false;

  constructor(host: HostNetwork, dropped: DroppedFrames) {
    this.#host = host;
    this.#dropped = dropped;
  }

  /** The response, or nothing if the query is dropped. */
  async answer(bytes: Buffer, transport: Transport): Promise<Buffer | undefined> {
    const query = decodeQuery(bytes);
    if (!query || this.#pending >= MAX_PENDING) {
      this.#dropped[query ? 'overflow' : 'malformed']++;
      return undefined;
    }
    this.#pending++;
    const response = await this.#resolve(query, bytes, transport);
    this.#pending--;
    return response;
  }

  /** The far end of a TCP connection to the name server. It answers one query at a time. */
  openStream(): Duplex {
    const messages = new MessageSplitter();
    let wanted: (() => void) | undefined;
    const serve = async (chunk: Buffer): Promise<void> => {
      for (const query of messages.add(chunk)) {
        const response = await this.answer(query, 'tcp');
        if (!response) throw new Error('the query was dropped');
        if (!stream.push(withLength(response))) await new Promise<void>((resolve) => (wanted = resolve));
      }
    };
    const stream: Duplex = new Duplex({
      read: () => wanted?.(),
      write: (chunk, _, done) => void serve(chunk).then(() => done(), done),
      final(done) {
        stream.push(null);
        done();
      },
    });
    process.nextTick(() => stream.emit('connect'));
    return stream;
  }

  close(): void {
    this.#closed = true;
    for (const cancel of this.#cancels) cancel();
  }

  async #resolve(query: Message, bytes: Buffer, transport: Transport): Promise<Buffer> {
    if ((query.flags ?? 0) & OPCODE || query.questions?.length !== 1)
      return respond({ ...query, questions: [] }, RESULT.notImplemented);
    const [{ name, type, class: family }] = query.questions;
    let failure: number = RESULT.serverFailure;
    if ((type === 'A' || type === 'AAAA') && family === 'IN' && HOST_NAME.test(name)) {
      try {
        const addresses = (await this.#host.lookUp(name)).filter((address) => isIPv4(address) === (type === 'A'));
        const answers = [...new Set(addresses)].map((data) => ({ name, type, ttl: TTL_SECONDS, data }));
        const response = respond(query, RESULT.ok, answers);
        const fits = transport === 'tcp' || response.length <= udpSize(query);
        return fits ? response : respond(query, dnsPacket.TRUNCATED_RESPONSE);
      } catch (error) {
        if (systemCode(error) !== 'ENOTFOUND') return respond(query, failure);
        // The name may exist with other records, which only a name server can tell.
        failure = RESULT.noSuchName;
      }
    }
    for (const server of this.#host.nameServers()) {
      const response = this.#closed ? undefined : await this.#forward(server, bytes, transport);
      if (response) return response;
    }
    return respond(query, failure);
  }

  #forward({ address, port }: NameServer, query: Buffer, transport: Transport): Promise<Buffer | undefined> {
    return new Promise((resolve) => {
      let hangUp: () => void;
      const finish = (response?: Buffer): void => {
        if (!this.#cancels.delete(fail)) return;
        clearTimeout(timer);
        hangUp();
        resolve(response);
      };
      const fail = (): void => finish();
      const onData = (response: Buffer): void => {
        if (response.length >= HEADER && response.readUInt16BE() === query.readUInt16BE()) finish(response);
      };
      const timer = setTimeout(fail, SERVER_TIMEOUT_MS);
      this.#cancels.add(fail);
      if (transport === 'udp') {
        const channel = this.#host.connectUdp(address, port, { onData, onError: fail });
        hangUp = () => channel.close();
        channel.send(query);
      } else {
        const messages = new MessageSplitter();
        const socket = this.#host.connectTcp(address, port);
        hangUp = () => socket.destroy();
        socket.on('data', (chunk) => messages.add(chunk).forEach(onData));
        socket.on('error', fail).on('end', fail).write(withLength(query));
      }
    });
  }
}

function decodeQuery(bytes: Buffer): Message | undefined {
  try {
    const message = dnsPacket.decode(bytes);
    return message.type === 'query' ? message : undefined;
  } catch {
    return undefined;
  }
}

function udpSize(query: Message): number {
  const extension = query.additionals?.find((record) => record.type === 'OPT');
  return Math.max(PLAIN_UDP_SIZE, extension?.udpPayloadSize ?? 0);
}

function respond({ id, flags = 0, questions }: Message, result: number, answers: Answer[] = []): Buffer {
  const echoed = flags & (OPCODE | dnsPacket.RECURSION_DESIRED);
  const header = { id, flags: echoed | dnsPacket.RECURSION_AVAILABLE | result };
  return dnsPacket.encode({ type: 'response', ...header, questions, answers });
}

function withLength(message: Buffer): Buffer {
  return Buffer.concat([Uint8Array.of(message.length >> 8, message.length), message]);
}

/** Cuts a TCP stream into the messages that each follow a two-byte length. */
class MessageSplitter {
  #rest: Buffer = Buffer.alloc(0);

  add(chunk: Buffer): Buffer[] {
    const messages: Buffer[] = [];
    this.#rest = Buffer.concat([this.#rest, chunk]);
    while (this.#rest.length >= 2 && this.#rest.length >= 2 + this.#rest.readUInt16BE()) {
      const end = 2 + this.#rest.readUInt16BE();
      messages.push(this.#rest.subarray(2, end));
      this.#rest = this.#rest.subarray(end);
    }
    return messages;
  }
}
