import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { need, program } from '../../../../support/facilities.ts';
import { start } from '../../../../support/processes.ts';
import { curl, linuxNetwork, OTHER_SERVER, SERVER, SERVER_6, script } from './support/linux-network.ts';
import { testProgram } from './support/programs.ts';
import { pattern } from './support/random.ts';

vi.setConfig({ testTimeout: 60_000 });

const [ECHO, WHO_AM_I, CLOSED] = [7, 8, 9];
const typeOf = (address: string) => (address.includes(':') ? 'udp6' : 'udp4');

/** A connected socket hears only from the address and port that it sent to. */
const echoClient = (address: string, port: number, sizes = [0, 1, 1452, 1473, 65507]) =>
  script(`
    const socket = dgram.createSocket('${typeOf(address)}');
    socket.on('error', (error) => { console.log(error.code); process.exit(); });
    socket.connect(${port}, '${address}', async () => {
      for (const size of [${sizes}]) {
        const sent = crypto.randomBytes(size);
        socket.send(sent);
        process.stdout.write(sent.equals((await events.once(socket, 'message'))[0]) ? '+' : '-');
      }
      socket.close();
    })`);

// Without koffi, Linux has only what Node offers on every host.
describe.for([{ koffi: true }, { koffi: 'as on Bun' }, { koffi: 'as on macOS' }])('with %o', ({ koffi }) => {
  test('datagrams of every size come back, outbound and published', async (context) => {
    const publish = ['127.0.0.1', '::1'].map((address) => ({ address, port: 7007, guestPort: ECHO, protocol: 'udp' }));
    const { inHost, inGuest, serveInGuest, stop } = await linuxNetwork(context, { koffi, publish, ipv6: true });
    await serveInGuest();
    for (const server of [SERVER, SERVER_6]) expect((await inGuest(...echoClient(server, ECHO))).stdout).toBe('+++++');
    for (const { address } of publish) expect((await inHost(...echoClient(address, 7007))).stdout).toBe('+++++');
    expect(await stop()).toMatchObject({ malformed: 0, overflow: 0 });
  });

  test('one port of the guest is one port outside, which only those that it sent to can reach', async (context) => {
    const { inGuest, inHost, guest } = await linuxNetwork(context, { koffi });
    const ask = (servers: string[]) => `
      const socket = dgram.createSocket('udp4').on('message', (data) => console.log(String(data)));
      (async () => { for (const server of ${JSON.stringify(servers)}) {
        socket.send('?', ${WHO_AM_I}, server);
        await events.once(socket, 'message');
      } })()`;
    const ports = (await inGuest(...script(`${ask([SERVER, OTHER_SERVER])}.then(() => socket.close())`))).stdout;
    expect(ports).toMatch(/^(\d+)\n\1\n$/);

    const listener = start(guest.inside(...script(ask([SERVER]))));
    const [port] = await listener.printed(/\d+/);
    for (const from of [OTHER_SERVER, '127.0.0.1', SERVER]) {
      const say = `s.send('${from}', ${port}, '${SERVER}', () => s.close())`;
      await inHost(...script(`const s = dgram.createSocket('udp4').bind(0, '${from}', () => ${say})`));
    }
    expect((await listener.printed(/\n(.+)\n/))[1]).toBe(SERVER);
  });

  test('tftp fetches files, outbound and published', async (context) => {
    need(context, program('tftp'), program('dnsmasq'));
    const publish = [{ port: 6969, guestPort: 69, protocol: 'udp' }];
    const { host, guest, folder, inHost, inGuest } = await linuxNetwork(context, { koffi, publish });
    writeFileSync(join(folder, 'file'), pattern(100_000));
    const server = ['--no-daemon', '--conf-file=/dev/null', '--port=0', '--enable-tftp', `--tftp-root=${folder}`];
    for (const side of [host, guest]) await start(side.inside('dnsmasq', ...server)).printed(/TFTP root/);
    await inGuest('tftp', '-m', 'binary', SERVER, '-c', 'get', 'file', join(folder, 'outbound'));
    await inHost('tftp', '-m', 'binary', '127.0.0.1', '6969', '-c', 'get', 'file', join(folder, 'published'));
    for (const name of ['outbound', 'published'])
      expect(readFileSync(join(folder, name)).equals(pattern(1e5))).toBe(true);
  });

  test.for(['0.0.0.0', '::'])(
    'a port published on %s answers from the address that was asked',
    async (address, context) => {
      const publish = [{ address, port: 7007, guestPort: ECHO, protocol: 'udp' }];
      const { inHost, serveInGuest } = await linuxNetwork(context, { koffi, publish, ipv6: true });
      // An IPv6 client must still reach a server that has only IPv4.
      await serveInGuest('0.0.0.0');
      const asked = [
        SERVER,
        OTHER_SERVER,
        ...(koffi === true ? ['127.0.0.2'] : []),
        ...(address === '::' ? [SERVER_6] : []),
      ];
      for (const own of asked) {
        const client = `const s = dgram.createSocket('${typeOf(own)}').bind(0, '${own.includes(':') ? '::1' : '127.0.0.1'}');
        s.on('message', (_, from) => { console.log(from.address, from.port); s.close(); }).send('?', 7007, '${own}')`;
        expect((await inHost(...script(client))).stdout).toBe(`${own} 7007\n`);
      }
    },
  );

  test('with 1,024 descriptors UDP leaves most to TCP, and the user hears when they run out', async (context) => {
    need(context, program('prlimit'));
    const wrapper = ['prlimit', '--nofile=1024'];
    const { inGuest, gateway } = await linuxNetwork(context, { koffi, wrapper });
    const manyFlows = `(async () => { for (let port = 2000; port < 3500; port++) {
      const socket = dgram.createSocket('udp4').bind(port);
      socket.send('?', ${ECHO}, '${SERVER}');
      await events.once(socket, 'message');
      socket.close();
    } console.log('done'); })()`;
    expect((await inGuest(...script(manyFlows))).stdout).toBe('done\n');
    expect((await inGuest(...testProgram('crowd', SERVER, '80', '600', '/crowd/600', 'here'))).stdout).toBe('600\n');
    expect((await inGuest(...testProgram('crowd', SERVER, '80', '1100', '/', ''))).stderr).toContain('ECONNREFUSED');
    await gateway.printed(/out of file descriptors.*ulimit -n/);
  });
});

test.for([true, 'as on macOS'])(
  'a closed port says so, as it does without a gateway: koffi %s',
  async (koffi, context) => {
    const { inHost, inGuest } = await linuxNetwork(context, { koffi, ipv6: true });
    for (const server of [SERVER, SERVER_6]) {
      for (const from of [inHost, inGuest]) {
        expect((await from(...echoClient(server, CLOSED, [1]))).stdout).toBe('ECONNREFUSED\n');
        expect((await from(...curl(`${server.includes(':') ? `[${server}]` : server}:${CLOSED}`))).status).toBe(7);
      }
    }
  },
);

test('pings pass where the host allows them, and are refused where it does not', async (context) => {
  need(context, program('ping'));
  const { inHost, inGuest } = await linuxNetwork(context, { ipv6: true });
  const ping = async (...args: string[]) => (await inGuest('ping', '-c1', '-W20', ...args)).stdout;
  expect(await ping(SERVER)).toContain('Packet filtered');
  expect(await ping(SERVER_6)).toContain('Administratively prohibited');
  await inHost('sh', '-c', 'echo 0 0 > /proc/sys/net/ipv4/ping_group_range');
  for (const address of [SERVER, SERVER_6, '10.0.0.1', 'fd00::1', 'fe80::1%tap100']) {
    for (const size of ['0', '57', '1473', '65000']) {
      const output = await ping('-s', size, address);
      expect(output).toContain('1 received');
      expect(output).not.toMatch(/wrong|BAD|truncated|DUP|DIFFERENT/);
    }
  }
  expect(await ping('203.0.113.1')).toContain('Unreachable');
});
