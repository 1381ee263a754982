// The @user gateway against slirp4netns, with Linux as the guest of both, and against a TAP, with a real web server.
import { testProgram } from '../../test/src/devices/net/user/support/programs.ts';
import { program } from '../../test/support/facilities.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { realImage } from '../support/guests.ts';
import { PRIVATE_NETWORK, type PrivateNetwork, privateNetwork } from '../support/namespace.ts';
import { type Argv, medianTimes, start, stopPrograms } from '../support/programs.ts';
import { engines, HOST } from '../support/runners.ts';
import { requestRate, TAP } from '../support/web-servers.ts';

const SERVER = '198.51.100.1';
const MTUS = [1500, 65520];
const CROWD = 1000;
/** Of one second each, in which the two sides alternate. */
const TURNS = 7;

type Connect = (host: PrivateNetwork, guest: PrivateNetwork, mtu: number) => Promise<unknown>;

const pathOf = (network: PrivateNetwork): string => network.inside()[1].replace('--net=', '');

const ours: Connect = async (host, guest, mtu) => {
  host.addTap('tap0', '');
  const options = JSON.stringify({ mtu, publish: [{ port: 8080, guestPort: 80 }] });
  await start(host.inside(...testProgram('tap-gateway', 'tap0', options))).printed(/ready/);
  host.ip('link', 'set', 'tap0', 'netns', pathOf(guest));
  guest.ip('link', 'set', 'tap0', 'up', 'mtu', `${mtu}`);
  guest.ip('address', 'add', '10.0.0.2/24', 'dev', 'tap0');
  guest.ip('route', 'add', 'default', 'via', '10.0.0.1');
};

const slirp: Connect = (host, guest, mtu) => {
  const options = ['--configure', '--ready-fd=1', `--mtu=${mtu}`, '--netns-type=path'];
  return start(host.inside('slirp4netns', ...options, pathOf(guest), 'tap0')).printed(/^1/);
};

async function network(connect: Connect, mtu: number): Promise<[PrivateNetwork, PrivateNetwork]> {
  const [host, guest] = [await privateNetwork(), await privateNetwork()];
  host.ip('address', 'add', `${SERVER}/32`, 'dev', 'lo');
  await connect(host, guest, mtu);
  return [host, guest];
}

/** Sets one side up, and returns the way to measure it in Gbit/s. */
async function iperf(connect: Connect, mtu: number, flags: Argv): Promise<() => Promise<number>> {
  const [host, guest] = await network(connect, mtu);
  await start(host.inside('iperf3', '--server', '--forceflush')).printed(/listening/);
  const client = guest.inside('iperf3', '--client', SERVER, '--json', '--time', '1', ...flags);
  return async () => JSON.parse(await start(client).finished).end.sum_received.bits_per_second / 1e9;
}

async function bulk(bench: Bench): Promise<void> {
  const row = bench.table(['bulk TCP, Gbit/s', '@user', 'slirp4netns', 'ratio'], 28);
  for (const mtu of MTUS) {
    for (const [direction, flags] of Object.entries({ 'from the guest': [], 'to the guest': ['--reverse'] })) {
      stopPrograms();
      const [mine, theirs] = await medianTimes(TURNS, [await iperf(ours, mtu, flags), await iperf(slirp, mtu, flags)]);
      const name = `${direction}, MTU ${mtu}`;
      row(name, ...[mine, theirs, mine / theirs].map(formatFigure));
      bench.target(`bulk TCP ${name}, over slirp4netns`, mine / theirs, { atLeast: 1 });
    }
  }
}

async function crowds(bench: Bench): Promise<void> {
  stopPrograms();
  const [host, guest] = await network(ours, MTUS[0]);
  for (const side of [host, guest]) await start(side.inside(...testProgram('servers'))).printed(/ready/);
  for (const [name, side, address, port] of [
    ['from the guest', guest, SERVER, '80'],
    ['to a published port', host, '127.0.0.1', '8080'],
  ] as const) {
    const crowd = testProgram('crowd', address, port, `${CROWD}`, `/crowd/${CROWD}`, 'everyone is here');
    const completed = Number(await start(side.inside(...crowd)).finished);
    bench.target(`connections at once ${name} that complete`, completed, { atLeast: CROWD, unit: '' });
  }
}

async function againstTap(bench: Bench, image: string): Promise<void> {
  const [runner] = await engines(bench, ['process'], 'hvt');
  if (!runner) return;
  stopPrograms();
  const network = await privateNetwork();
  network.addTap(TAP);
  const servers = [
    { name: '@user', address: '127.0.0.1', options: ['--net:service=@user', '--publish:service=80:80'] },
    { name: 'TAP', address: '10.0.0.2', options: [`--net:service=${TAP}`] },
  ].map(({ options, ...server }) => ({ ...server, argv: runner.command(image, [], options) }));
  for (const { argv } of servers) await start(network.inside(...argv)).printed(/listening/);
  const row = bench.table(['requests a second on process', '@user', 'TAP', 'ratio'], 28);
  for (const [title, path] of Object.entries({ 'small HTTP': '', '1 MiB over HTTP': 'big' })) {
    const load = { title, url: `http://unikernel.test/${path}` };
    const measurements = servers.map((server) => () => requestRate(network, server, load, 1));
    const [user, tap] = await medianTimes(TURNS, measurements);
    row(title, ...[user, tap, user / tap].map(formatFigure));
    bench.target(`${title} through @user, over a TAP`, user / tap, { atLeast: 0.9 });
  }
}

export default async function gateway(bench: Bench): Promise<void> {
  if (!bench.has('the gateway', ...PRIVATE_NETWORK)) return;
  if (bench.has('bulk TCP', program('iperf3'), program('slirp4netns'))) await bulk(bench);
  await crowds(bench);
  const [image, facility] = realImage(bench, 'mirage-web', HOST);
  if (bench.has('a web server behind the gateway', facility, program('wrk'))) await againstTap(bench, image);
}
