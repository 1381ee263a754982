import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { boot } from '../../../../apps/library/index.ts';
import { gdbInvitation } from '../../../../hosts/node/gdb-listener.ts';
import { framePacket } from '../../../../src/debug/gdb/packets.ts';
import { guestImage } from '../../../support/paths.ts';

async function heldGuest(name = 'test_gdb', options = {}) {
  const guest = await boot(guestImage(name), { gdb: { port: 0 }, timeout: 50_000, ...options });
  onTestFinished(() => guest.stop());
  return guest;
}

async function client(port: number) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'connect');
  /** Sends raw text, and waits until what has come since matches. */
  const exchange = (text: string, until: RegExp) =>
    new Promise<string>((resolve) => {
      let received = '';
      socket.removeAllListeners('data').on('data', (chunk) => {
        received += chunk;
        if (until.test(received)) resolve(received);
      });
      socket.write(text, 'latin1');
    });
  const leave = () => socket.end().resume() && closed;
  return { socket, closed, exchange, leave, ask: (packet: string) => exchange(framePacket(packet), /#..$/) };
}

test('damaged packets are refused, wrong ones get an error, and the next good one works', async () => {
  const { ask, exchange } = await client((await heldGuest()).gdbPort);
  expect(await exchange('$g#00', /./)).toBe('-');
  expect(await exchange(framePacket('m'.repeat(200_000)), /./)).toBe('-');
  for (const packet of ['m', 'm0,8', 'mffffffffffffffffff,8', 'M200000,2:00', 'p999', 'P0=1', 'G00', 'Z0,0,1'])
    expect(await ask(packet), packet).toMatch(/^\+\$E\w\w#/);
  expect(await ask('nonsense')).toBe('+$#00');
  expect(await exchange('$half a pack$qC#b4', /#..$/)).toBe('+$QC1#c5');
  expect(await exchange('-', /#..$/)).toBe('$QC1#c5');
});

test('a dropped connection leaves the guest held, without its breakpoints, for the next one', async () => {
  const guest = await heldGuest();
  const first = await client(guest.gdbPort);
  const pc = Buffer.from((await first.ask('p10')).slice(2, -3), 'hex').readUInt32LE();
  expect(await first.ask(`Z0,${pc.toString(16)},1`)).toContain('OK');
  const intruder = await client(guest.gdbPort);
  await intruder.closed;
  first.socket.write('$m1000');
  await first.leave();
  expect(guest.output).toBe('');
  expect(await (await client(guest.gdbPort)).ask('c')).toBe('+$W2a#ea');
});

test('a running guest outlives its debugger, and stops for the next', async () => {
  const guest = await heldGuest('test_spin');
  const first = await client(guest.gdbPort);
  first.socket.write(framePacket('c'));
  await guest.waitFor('spinning');
  await first.leave();
  expect(await (await client(guest.gdbPort)).ask('?')).toContain('$T05');
});

test('packets inside an HTTP request are not obeyed', async () => {
  const guest = await heldGuest();
  const browser = await client(guest.gdbPort);
  browser.socket.write(`POST / HTTP/1.1\r\n\r\n${framePacket('k')}`);
  await browser.closed;
  expect(await (await client(guest.gdbPort)).ask('c')).toContain('$W2a');
});

test('a client that asks without ever reading cannot keep the guest from ending', async () => {
  const guest = await heldGuest();
  const { socket } = await client(guest.gdbPort);
  socket.write(framePacket('m100000,2000').repeat(100_000));
  await once(socket, 'readable');
  // Time for the buffers to fill.
  await setTimeout(1000);
  expect((await guest.stop()).kind).toBe('stopped');
});

test('a port in use is refused, and is free again once its guest has ended', async () => {
  const first = await heldGuest();
  const gdb = { port: first.gdbPort };
  await expect(heldGuest('test_gdb', { gdb })).rejects.toThrow(/port \d+ \(it is in use\); choose another/);
  await first.stop();
  expect((await heldGuest('test_gdb', { gdb })).gdbPort).toBe(gdb.port);
});

test('the command to paste survives a shell', () => {
  expect(gdbInvitation("-it's $(here)", 1234, 'x86_64')).toContain(` './-it'\\''s $(here)'`);
});
