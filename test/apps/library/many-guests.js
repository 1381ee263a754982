// Boots many guests in a program of its own, prints what it held before and after, and then must end by itself.
import { readdirSync } from 'node:fs';
import { boot } from '../../../dist/index.js';

const [engine, hello, server] = process.argv.slice(2);
const count = (folder) => readdirSync(`/proc/self/${folder}`).length;
const held = () => ({ fds: count('fd'), threads: count('task'), rss: process.memoryUsage.rss() });

async function bootInARow(times) {
  for (let round = 0; round < times; round++) {
    const guest = await boot(hello, { engine });
    if ((await guest.exited).status !== 0) throw new Error(guest.output);
  }
  return held();
}

const warm = await bootInARow(50);
const afterRow = await bootInARow(500);

const net = { service: { type: 'user', publish: [{ guestPort: 80 }] } };
const guests = await Promise.all(
  Array.from({ length: 50 }, () => boot(server, { engine, net, memory: 64, timeout: 600_000 })),
);
const replies = await Promise.all(
  guests.map(async (guest) => (await fetch(`http://127.0.0.1:${guest.port(80)}/`)).text()),
);
await Promise.all(guests.map((guest) => guest.stop()));

const signalHandlers = process.listenerCount('SIGINT') + process.listenerCount('SIGTERM');
console.log(JSON.stringify({ warm, afterRow, replies, signalHandlers }));
