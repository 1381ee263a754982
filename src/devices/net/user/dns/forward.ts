import { Deadline } from '../deadline.ts';
import type { Cancel, Endpoint, HostNetwork } from '../host-network.ts';
import { familyOf, parseAddress } from '../ip.ts';
import { MessageSplitter, withLength } from './framing.ts';
import { type Query, RESULT, resultOf } from './message.ts';

export type Transport = 'udp' | 'tcp';

/** How long a server has before the next one is asked as well. */
const HEAD_START_MS = 1000;
const LAST_WAIT_MS = 5000;
const MAX_SERVERS = 4;
const TRY_ANOTHER: readonly number[] = [RESULT.serverFailure, RESULT.notImplemented, RESULT.refused];

/** Asks the host's name servers in turn, and calls back once: with the first useful response, or with none. */
export function forward(
  host: HostNetwork,
  query: Query,
  transport: Transport,
  done: (response: Uint8Array | undefined) => void,
): Cancel {
  const servers = host.nameServers().slice(0, MAX_SERVERS);
  const open = new Set<Cancel>();
  let latest: Uint8Array | undefined;
  const cancel = (): void => {
    timer.stop();
    for (const hangUp of open) hangUp();
    open.clear();
  };
  const finish = (): void => {
    cancel();
    done(latest);
  };
  const askNext = (): void => {
    const server = servers.shift();
    if (!server) return;
    timer.set(servers.length > 0 ? HEAD_START_MS : LAST_WAIT_MS);
    const hangUp = exchange(host, server, query.bytes, transport, (response) => {
      const result = response ? resultOf(response, query) : RESULT.serverFailure;
      if (result === undefined || !open.delete(hangUp)) return;
      hangUp();
      latest = response ?? latest;
      if (!TRY_ANOTHER.includes(result) || servers.length + open.size === 0) finish();
      else askNext();
    });
    open.add(hangUp);
  };
  const timer = new Deadline(host.timers, () => (servers.length > 0 ? askNext() : finish()));
  if (servers.length > 0) askNext();
  else timer.set(0);
  return cancel;
}

/** `hear` gets each message from the server, and nothing if there will be no more. */
function exchange(
  host: HostNetwork,
  server: Endpoint,
  query: Uint8Array,
  transport: Transport,
  hear: (message?: Uint8Array) => void,
): Cancel {
  if (transport === 'udp') {
    const address = parseAddress(server.address) ?? 0;
    const socket = host.openUdp(familyOf(address), {
      onData: (data, from) => parseAddress(from.address) === address && from.port === server.port && hear(data),
      onFailure: () => hear(),
    });
    if (typeof socket === 'string') return host.timers.after(0, () => hear());
    socket.send(query, server);
    return () => socket.close();
  }
  const messages = new MessageSplitter();
  const stream = host.connectTcp(server);
  stream.onOpen = () => {
    stream.write(withLength(query));
    stream.resume();
  };
  stream.onData = (chunk) => {
    messages.add(chunk);
    while (messages.hasMessage) hear(messages.take());
  };
  stream.onEnd = stream.onFailure = () => hear();
  return () => {
    stream.end();
    stream.close();
  };
}
