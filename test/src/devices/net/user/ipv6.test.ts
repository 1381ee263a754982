import { createHash } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { need, program } from '../../../../support/facilities.ts';
import { curl, linuxNetwork, SERVER, SERVER_6, script } from './support/linux-network.ts';
import { pattern } from './support/random.ts';

vi.setConfig({ testTimeout: 60_000 });

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');
const publish = ['127.0.0.1', '::1'].map((address) => ({ address, port: 8080, guestPort: 80 }));

test('Linux configures itself, looks up a name and fetches over IPv6', async (context) => {
  need(context, program('dig'), program('rdisc6'));
  const settings = { ipv6: true, address: '', mtu: 9000, subnet: 'fd12:3456::/64' };
  const { guest, inGuest, stop } = await linuxNetwork(context, settings);
  expect(guest.ip('-6', 'route')).toMatch(/fd12:3456::\/64 dev tap100.*default via fe80::1 dev tap100/s);
  expect((await inGuest('rdisc6', '-1', 'tap100')).stdout).toMatch(
    /MTU +: +9000.*Recursive DNS server +: fd12:3456::1\n/s,
  );
  for (const transport of ['+notcp', '+tcp'])
    expect((await inGuest('dig', '@fd12:3456::1', transport, '+short', 'web.test', 'AAAA')).stdout).toBe(
      `${SERVER_6}\n`,
    );
  expect(sha256((await inGuest(...curl(`[${SERVER_6}]/bytes/3000000`))).bytes)).toBe(sha256(pattern(3e6)));
  expect(await stop()).toMatchObject({ malformed: 0, overflow: 0 });
});

test('a guest that has lost its router finds every address on the link', async (context) => {
  const { guest, inGuest } = await linuxNetwork(context, { ipv6: true });
  guest.ip('-6', 'route', 'add', `${SERVER_6}/128`, 'dev', 'tap100');
  expect((await inGuest(...curl(`[${SERVER_6}]/bytes/5`))).bytes).toEqual(pattern(5));
});

test.for([
  { listens: '::', address: '10.0.0.2/24', sees: ['::ffff:10.0.0.1', 'fd00::1'] },
  { listens: '0.0.0.0', address: '10.0.0.2/24', sees: ['10.0.0.1', '10.0.0.1'] },
  { listens: '::', address: '', sees: ['fd00::1', 'fd00::1'] },
])('a published port keeps to the version of IP where it can: %o', async ({ listens, address, sees }, context) => {
  const { inHost, inGuest, serveInGuest } = await linuxNetwork(context, { ipv6: true, address, publish });
  await serveInGuest(listens);
  await inGuest(...curl(`[${SERVER_6}]/bytes/1`));
  expect((await inHost(...curl('127.0.0.1:8080/whoami', '[::1]:8080/whoami'))).stdout).toBe(`${sees.join('\n')}\n`);
});

test('on a host without IPv6 the guest is refused, and so falls back at once', async (context) => {
  const { inGuest } = await linuxNetwork(context, { ipv6: 'guest only' });
  expect((await inGuest(...curl(`[${SERVER_6}]/bytes/1`))).status).toBe(7);
  const both = ['--resolve', `web.test:80:[${SERVER_6}],${SERVER}`, '--happy-eyeballs-timeout-ms', '600000'];
  expect((await inGuest(...curl(...both, 'web.test/bytes/5'))).bytes).toEqual(pattern(5));
  const datagram = `const socket = dgram.createSocket('udp6').on('error', ({ code }) => { console.log(code); socket.close(); });
    socket.connect(7, '${SERVER_6}', () => socket.send('?'))`;
  // Linux keeps "no route" from a plain UDP socket, so only the refusal of a port makes it give up.
  expect((await inGuest(...script(datagram))).stdout).toBe('ECONNREFUSED\n');
});

test("the host's IPv6 loopback is behind the gateway's address, if it is allowed", async (context) => {
  for (const allowHost of [false, true]) {
    const { inGuest } = await linuxNetwork(context, { ipv6: true, allowHost });
    expect((await inGuest(...curl('[fd00::1]/whoami'))).stdout).toBe(allowHost ? '::1\n' : '');
  }
});
