import type { Cancel, HostNetwork } from '../host-network.ts';
import { parseIpv4, parseIpv6 } from '../ip.ts';
import type { DroppedFrames } from '../packet.ts';
import { forward, type Transport } from './forward.ts';
import { complete, INTERNET, parseQuery, type Query, RESULT, respond, TRUNCATED, TYPE } from './message.ts';

const MAX_PENDING = 256;

/** The gateway's name server. It answers with the addresses that the host itself knows, and passes the rest on. */
export class DnsService {
  readonly #host: HostNetwork;
  readonly #dropped: DroppedFrames;
  readonly #pending = new Set<{ cancel?: Cancel }>();

  constructor(host: HostNetwork, dropped: DroppedFrames) {
    this.#host = host;
    this.#dropped = dropped;
  }

  /** `false` means that the query was dropped. `reply` may be called at once. */
  answer(bytes: Uint8Array, transport: Transport, reply: (response: Uint8Array) => void): boolean {
    const query = parseQuery(bytes);
    if (!query || this.#pending.size >= MAX_PENDING) {
      this.#dropped[query ? 'overflow' : 'malformed']++;
      return false;
    }
    if (!query.question) reply(respond(query, RESULT.notImplemented));
    else if (query.edns?.version) reply(respond(query, RESULT.badVersion));
    else this.#resolve(query, transport, reply);
    return true;
  }

  close(): void {
    for (const { cancel } of this.#pending) cancel?.();
    this.#pending.clear();
  }

  #resolve(query: Query, transport: Transport, reply: (response: Uint8Array) => void): void {
    const task: { cancel?: Cancel } = {};
    this.#pending.add(task);
    const finish = (response: Uint8Array): void => {
      this.#pending.delete(task);
      reply(transport === 'tcp' || response.length <= query.udpSize ? response : respond(query, TRUNCATED));
    };
    const askServers = (): void => {
      task.cancel = forward(this.#host, query, transport, (response) =>
        finish(response ? complete(response, query) : respond(query, RESULT.serverFailure)),
      );
    };
    const { hostName, type, class: family } = query.question ?? {};
    if (hostName === undefined || family !== INTERNET || (type !== TYPE.a && type !== TYPE.aaaa)) askServers();
    else {
      task.cancel = this.#host.lookUp(hostName, (found) => {
        const addresses = found.map((text) => (type === TYPE.a ? parseIpv4(text) : parseIpv6(text)));
        if (found.length === 0) askServers();
        else finish(respond(query, RESULT.ok, [...new Set(addresses.filter((it) => it !== undefined))]));
      });
    }
  }
}
