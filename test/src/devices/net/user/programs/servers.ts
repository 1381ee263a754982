// HTTP on port 80, a UDP echo on port 7 and a name server, on every address of the namespace that it runs in.
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer as createHttpServer, type ServerResponse } from 'node:http';
import { createServer } from 'node:net';
import dnsPacket, { type Answer, type Packet } from 'dns-packet';
import { pattern } from '../support/random.ts';

const NO_SUCH_NAME = 3;
const RECORDS: Answer[] = [
  { name: 'web.test', type: 'A', data: '198.51.100.1' },
  { name: 'mail.test', type: 'MX', data: { preference: 10, exchange: 'web.test' } },
  ...Array.from({ length: 20 }, (_, i): Answer => ({ name: 'long.test', type: 'TXT', data: `${i}`.padEnd(200, 'x') })),
];

/** `/crowd/N` is answered only once N requests for it are open, which proves that they were open together. */
const crowd: ServerResponse[] = [];
const http = createHttpServer(async (request, response) => {
  const [, what, count] = (request.url ?? '').split('/');
  if (what === 'bytes') response.end(pattern(Number(count)));
  else if (what === 'crowd') {
    if (crowd.push(response) >= Number(count)) for (const member of crowd.splice(0)) member.end('everyone is here');
  } else {
    const hash = createHash('sha256');
    await once(
      request.on('data', (chunk) => hash.update(chunk)),
      'end',
    );
    response.end(hash.digest('hex'));
  }
}).listen({ port: 80, host: '0.0.0.0', backlog: 4096 });

const echo = createSocket('udp4', (data, { port, address }) => echo.send(data, port, address)).bind(7);

function respond({ id, questions = [] }: Packet): Packet {
  const known = RECORDS.filter(({ name }) => name === questions[0].name);
  const answers = known.filter(({ type }) => type === questions[0].type);
  const flags = dnsPacket.RECURSION_AVAILABLE | (known.length > 0 ? 0 : NO_SUCH_NAME);
  return { type: 'response', id, flags, questions, answers };
}
const udpNames = createSocket('udp4', (query, { port, address }) => {
  const response = respond(dnsPacket.decode(query));
  const short = { ...response, flags: dnsPacket.TRUNCATED_RESPONSE, answers: [] };
  udpNames.send(dnsPacket.encode(dnsPacket.encodingLength(response) > 512 ? short : response), port, address);
}).bind(53);
const tcpNames = createServer((socket) =>
  socket.on('data', (query) => socket.write(dnsPacket.streamEncode(respond(dnsPacket.streamDecode(query))))),
).listen(53, '0.0.0.0');

await Promise.all([http, echo, udpNames, tcpNames].map((server) => once(server, 'listening')));
console.log('ready');
