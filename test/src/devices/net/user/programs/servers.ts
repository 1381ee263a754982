// HTTP on port 80, UDP services on 7 and 8, and a name server, in the namespace that it runs in: servers.ts [WILDCARD]
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer as createHttpServer, type ServerResponse } from 'node:http';
import { createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import dnsPacket, { type Answer, type Packet } from 'dns-packet';
import { pattern } from '../support/random.ts';

const wildcard = process.argv[2] ?? '::';
const type = wildcard === '::' ? 'udp6' : 'udp4';
const NO_SUCH_NAME = 3;
const RECORDS: Answer[] = [
  { name: 'web.test', type: 'A', data: '198.51.100.1' },
  { name: 'web.test', type: 'AAAA', data: '2001:db8::1' },
  { name: 'gone.example.test.corp.test', type: 'A', data: '192.0.2.66' },
  { name: 'mail.test', type: 'MX', data: { preference: 10, exchange: 'web.test' } },
  ...Array.from({ length: 20 }, (_, i): Answer => ({ name: 'long.test', type: 'TXT', data: `${i}`.padEnd(200, 'x') })),
];

/** `/crowd/N` is answered only once N requests for it are open, which proves that they were open together. */
const crowd: ServerResponse[] = [];
const http = createHttpServer(async (request, response) => {
  const [, what, count] = (request.url ?? '').split('/');
  if (what === 'bytes') response.end(pattern(Number(count)));
  else if (what === 'whoami') response.end(`${request.socket.remoteAddress}\n`);
  else if (what === 'half' || what === 'reset') {
    // With no length, only the way that it ends tells whether a response is whole.
    const { socket } = request;
    socket.write(`HTTP/1.0 200 OK\r\n\r\n${'x'.repeat(Number(count))}`);
    if (what === 'reset') socket.resetAndDestroy();
  } else if (what === 'crowd') {
    if (crowd.push(response) >= Number(count)) for (const member of crowd.splice(0)) member.end('everyone is here');
  } else {
    const hash = createHash('sha256');
    await once(
      request.on('data', (chunk) => hash.update(chunk)),
      'end',
    );
    response.end(hash.digest('hex'));
  }
}).listen({ port: 80, host: wildcard, backlog: 4096 });

const echo = createSocket(type, (data, { port, address }) => echo.send(data, port, address)).bind(7);
const whoAmI = createSocket(type, (_, { port, address }) => whoAmI.send(`${port}`, port, address)).bind(8);

/** `server.test` is the address at which the server was asked. */
function respond({ id, questions = [] }: Packet, server = ''): Packet {
  const own = (['A', 'TXT'] as const).map((type): Answer => ({ name: 'server.test', type, data: server }));
  const known = [...RECORDS, ...own].filter(({ name }) => name === questions[0].name);
  const answers = known.filter(({ type }) => type === questions[0].type);
  const flags = dnsPacket.RECURSION_AVAILABLE | (known.length > 0 ? 0 : NO_SUCH_NAME);
  return { type: 'response', id, flags, questions, answers };
}
function serveNames(server: string) {
  const socket = createSocket('udp4', (bytes, { port, address }) => {
    const query = dnsPacket.decode(bytes);
    const name = query.questions?.[0].name;
    if (name?.includes('.silent.')) return console.log(`ignored ${name}`);
    const response = respond(query, server);
    const short = { ...response, flags: dnsPacket.TRUNCATED_RESPONSE, answers: [] };
    socket.send(dnsPacket.encode(dnsPacket.encodingLength(response) > 512 ? short : response), port, address);
  });
  return socket.bind(53, server);
}
const udpNames = (networkInterfaces().lo ?? []).flatMap((it) => (it.family === 'IPv4' ? serveNames(it.address) : []));
const tcpNames = createServer((socket) =>
  socket.on('data', (query) => socket.write(dnsPacket.streamEncode(respond(dnsPacket.streamDecode(query))))),
).listen(53, '0.0.0.0');

await Promise.all([http, echo, whoAmI, ...udpNames, tcpNames].map((server) => once(server, 'listening')));
console.log('ready');
