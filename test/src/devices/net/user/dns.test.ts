import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, type TestContext, test, vi } from 'vitest';
import { need, program } from '../../../../support/facilities.ts';
import { start } from '../../../../support/processes.ts';
import { linuxNetwork, OTHER_SERVER, SERVER, SERVER_6 } from './support/linux-network.ts';

vi.setConfig({ testTimeout: 60_000 });

const LONG_NAME = `${'a-long-label-'.repeat(4)}x.`.repeat(4).concat('test');
const EIGHT = Array.from({ length: 8 }, (_, index) => `192.0.2.${10 + index}`);
const summary = (output: string) => output.match(/status: \w+|ANSWER: \d+/g)?.join(' ');

// With any other source in nsswitch.conf, the gateway asks the system's own lookup, as it does on macOS and Windows.
describe.for(['files dns', 'files absent dns'])('with "hosts: %s"', (sources) => {
  async function resolver(context: TestContext) {
    need(context, program('dig'));
    const etc = {
      'nsswitch.conf': `hosts: ${sources}\n`,
      'resolv.conf': 'search corp.test\nnameserver 127.0.0.1\noptions timeout:30\n',
      hosts: `192.0.2.7 From-Hosts.test # no.test\n${EIGHT.map((address) => `${address} ${LONG_NAME}\n`).join('')}`,
    };
    // On a busy host, the gateway's usual 5 s for a name server could run out in the middle of a test.
    const network = await linuxNetwork(context, { etc, slowness: 10 });
    const dig = async (...args: string[]) => (await network.inGuest('dig', '@10.0.0.1', '+time=20', ...args)).stdout;
    return { ...network, dig };
  }

  test("dig gets the hosts file's answers and the name server's, over UDP and TCP", async (context) => {
    const { dig, inHost } = await resolver(context);
    const absent = ['missing.test.', 'mail.test.', 'gone.example.test.', '1234.', '1.2.3.4.', 'no.test.'];
    const direct = summary((await inHost('dig', '@127.0.0.1', ...absent)).stdout);
    expect(direct).toMatch(/^status: NXDOMAIN ANSWER: 0 status: NOERROR ANSWER: 0( status: NXDOMAIN ANSWER: 0){4}$/);
    expect((await inHost('getent', 'ahostsv4', 'gone.example.test')).stdout).toContain('192.0.2.66');
    for (const transport of ['+notcp', '+tcp']) {
      expect(await dig(transport, '+short', 'from-hosts.test', 'web.test', 'web.test', 'AAAA', 'mail.test', 'MX')).toBe(
        `192.0.2.7\n${SERVER}\n${SERVER_6}\n10 web.test.\n`,
      );
      expect(summary(await dig(transport, ...absent))).toBe(direct);
    }
    for (const question of [['missing.test'], ['mail.test'], ['from-hosts.test', 'AAAA']])
      expect(await dig(...question)).toMatch(/ANSWER: 0.*OPT PSEUDOSECTION.*AUTHORITY SECTION:\n.*\sSOA\s/s);
    expect(await dig('+noedns', 'web.test')).not.toContain('OPT');
    expect(await dig('+noedns', '+ignore', '+short', LONG_NAME)).toBe(`${EIGHT.join('\n')}\n`);
    expect(await dig('long.test', 'TXT')).toMatch(/Truncated, retrying in TCP mode.*ANSWER: 20/s);
  });

  test('names whose server is silent hold up neither other names nor the end', async (context) => {
    const { dig, guest, servers, stop } = await resolver(context);
    const silent = Array.from({ length: 8 }, (_, index) =>
      start(guest.inside('dig', '@10.0.0.1', '+time=60', '+tries=1', `${index}.silent.test`)),
    );
    for (const index of silent.keys()) await servers.printed(new RegExp(`ignored ${index}`));
    expect(await dig('+short', 'web.test', 'from-hosts.test')).toBe(`${SERVER}\n192.0.2.7\n`);
    await stop();
    // They would have been told of the failure, had anything waited for it.
    expect(silent.map(({ child }) => child.exitCode)).toEqual(silent.map(() => null));
  });

  test('every question follows a change of resolv.conf or the hosts file', async (context) => {
    const { dig, folder } = await resolver(context);
    const askedAt = () => dig('+short', 'server.test', 'server.test', 'TXT', 'from-hosts.test');
    expect(await askedAt()).toBe('127.0.0.1\n"127.0.0.1"\n192.0.2.7\n');
    writeFileSync(join(folder, 'resolv.conf'), `nameserver ${OTHER_SERVER}\n`);
    writeFileSync(join(folder, 'hosts'), '192.0.2.8 from-hosts.test\n');
    expect(await askedAt()).toBe(`${OTHER_SERVER}\n"${OTHER_SERVER}"\n192.0.2.8\n`);
  });
});

test("a name that only one of the system's other sources knows is found", async (context) => {
  need(context, program('dig'));
  const { inGuest, inHost } = await linuxNetwork(context, {
    etc: { 'nsswitch.conf': 'hosts: files myhostname dns\n' },
  });
  if (!(await inHost('getent', 'ahostsv4', 'app.localhost.')).stdout) context.skip('needs libnss-myhostname');
  expect((await inGuest('dig', '@10.0.0.1', '+short', 'app.localhost')).stdout).toBe('127.0.0.1\n');
});
