// Opens all its connections, then makes one HTTP request on each, and prints how many were answered in full:
// crowd.ts ADDRESS PORT COUNT PATH ENDING
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';

const [address, port, count, path, ending] = process.argv.slice(2);
const sockets = Array.from({ length: Number(count) }, () => connect(Number(port), address));
await Promise.all(sockets.map((socket) => once(socket, 'connect')));
const answers = await Promise.allSettled(
  sockets.map((socket) => {
    socket.write(`GET ${path} HTTP/1.0\r\n\r\n`);
    return text(socket);
  }),
);
console.log(answers.filter((answer) => answer.status === 'fulfilled' && answer.value.includes(ending)).length);
