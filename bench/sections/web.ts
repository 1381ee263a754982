// A real web server under wrk, beside solo5-spt and beside QEMU's emulator: its start, its warm-up and its speed.
import { setTimeout as sleep } from 'node:timers/promises';
import { program } from '../../test/support/facilities.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { realImage } from '../support/guests.ts';
import { PRIVATE_NETWORK, type PrivateNetwork, privateNetwork } from '../support/namespace.ts';
import { emptyCache, median, medianTimes, start } from '../support/programs.ts';
import { HOST } from '../support/runners.ts';
import {
  GATEWAY,
  JIT,
  LIBRARY,
  type Load,
  PROCESS,
  QEMU,
  requestRate,
  type Server,
  SPT,
  TAP,
  TWINS,
  webServers,
} from '../support/web-servers.ts';

interface Site {
  readonly bench: Bench;
  readonly network: PrivateNetwork;
  readonly servers: readonly Server[];
}

/** Each with the highest time over solo5-spt's that is wanted of `jit`. */
const LOADS: Record<string, Load & { goal: number }> = {
  http: { title: 'small HTTP', url: 'http://unikernel.test/', goal: 2.5 },
  'http-big': { title: '1 MiB over HTTP', url: 'http://unikernel.test/big', goal: 1.5 },
  https: { title: 'small HTTPS', url: 'https://unikernel.test/', goal: 2.5 },
  'https-big': { title: '1 MiB over HTTPS', url: 'https://unikernel.test/big', goal: 2.5 },
  handshake: {
    title: 'a TLS handshake each',
    url: 'https://unikernel.test/',
    options: ['-H', 'Connection: close'],
    goal: 1.5,
  },
};
export const WEB_ROWS: readonly string[] = ['start', 'warm-up', ...Object.keys(LOADS), 'ways', 'targets'];

const SECONDS = { idle: 2, warming: 3, measured: 2, warmUp: 10 };
/** "As fast", allowing for noise. */
const AS_FAST = 1.1;
/** The share of its final rate at which a server counts as warm. */
const WARM = 0.8;

/** Starts the server, gives `use` the milliseconds until it listened, and ends it as a supervisor would. */
async function withServer<T>(
  site: Site,
  server: Server,
  cache: NodeJS.ProcessEnv,
  use: (startUp: number) => Promise<T>,
): Promise<T> {
  // Each server has a MAC address of its own.
  site.network.ip('neighbour', 'flush', 'dev', TAP);
  const before = performance.now();
  const running = start(site.network.inside(...server.argv), cache);
  await running.printed(/listening/);
  const result = await use(performance.now() - before);
  await running.stop('SIGTERM');
  return result;
}

function among({ servers }: Site, ...names: string[]): Server[] {
  return servers.filter(({ name }) => names.includes(name));
}

/** The medians of a first and a second start of each server, in milliseconds. NaN stands for an absent server. */
async function startTimes(site: Site, servers: readonly Server[]): Promise<(name: string, run: number) => number> {
  const measurements = servers.flatMap((server) => {
    let cache = {};
    const idleMs = [SPT, QEMU, PROCESS].includes(server.name) ? 0 : 1000 * SECONDS.idle;
    const first = (): Promise<number> => {
      cache = emptyCache(site.bench);
      return withServer(site, server, cache, (time) => sleep(idleMs, time));
    };
    return [first, () => withServer(site, server, cache, async (time) => time)];
  });
  const times = await medianTimes(site.bench.options.turns, measurements);
  return (name, run) => times[2 * servers.findIndex((server) => server.name === name) + run] ?? Number.NaN;
}

async function starting(site: Site): Promise<void> {
  const { bench } = site;
  const servers = among(site, SPT, QEMU, JIT, PROCESS, ...(bench.wantsRow('ways') ? [LIBRARY, GATEWAY] : []));
  const timeOf = await startTimes(site, servers);
  const row = bench.table(['start to listening', 'first run', 'over qemu', 'second run', 'over qemu']);
  for (const { name } of servers) {
    const cells = (run: number): string[] => [
      `${formatFigure(timeOf(name, run))} ms`,
      formatFigure(timeOf(name, run) / timeOf(QEMU, run)),
    ];
    row(name, ...cells(0), ...cells(1));
  }
  bench.note('');
  for (const [run, title] of ['start to listening', 'a second start'].entries()) {
    bench.target(`jit: ${title}, over QEMU`, timeOf(JIT, run) / timeOf(QEMU, run), { atMost: [1, 0.5][run] });
    for (const name of [LIBRARY, GATEWAY])
      bench.target(`${name}: ${title}, over jit`, timeOf(name, run) / timeOf(JIT, run), { atMost: AS_FAST });
  }
}

async function warmingUp(site: Site, server: Server): Promise<void> {
  const { bench, network } = site;
  const seconds = Array.from({ length: SECONDS.warmUp }, (_, second) => second);
  /** By run, then turn, then second. */
  const rates: number[][][] = [[], []];
  for (let turn = 0; turn < bench.options.turns; turn++) {
    const cache = emptyCache(bench);
    for (const turns of rates) {
      const series: number[] = [];
      turns.push(series);
      await withServer(site, server, cache, async () => {
        for (const _ of seconds) series.push(await requestRate(network, server, LOADS.http, 1));
      });
    }
  }
  const [first, second] = rates.map((turns) => seconds.map((at) => median(turns.map((series) => series[at]))));
  const row = bench.table(['small HTTP requests in second', ...seconds.map((at) => `${at + 1}`)]);
  row('jit, first run', ...first.map(formatFigure));
  row('jit, second run', ...second.map(formatFigure));
  bench.note('');
  const share = (series: number[], at: number): number => series[at] / median(series.slice(-3));
  bench.target('jit: the rate after 2 s, over the final rate', share(first, 2), { atLeast: WARM });
  bench.target('jit: the rate at once on a second run, over the final rate', share(second, 0), { atLeast: WARM });
}

/** Microseconds for a request, on a new server with an empty cache that has been under this load for a while. */
function requestTime(site: Site, server: Server, load: Load, warming: number): Promise<number> {
  return withServer(site, server, emptyCache(site.bench), async () => {
    await requestRate(site.network, server, load, warming);
    const rate = await requestRate(site.network, server, load, SECONDS.measured);
    if (rate === 0) throw new Error(`${server.name} answered no request for ${load.title}`);
    return 1e6 / rate;
  });
}

async function requestTimes(
  site: Site,
  servers: readonly Server[],
  load: Load,
  warming = SECONDS.warming,
): Promise<(name: string) => number> {
  const measurements = servers.map((server) => () => requestTime(site, server, load, warming));
  const times = await medianTimes(site.bench.options.turns, measurements);
  return (name) => times[servers.findIndex((server) => server.name === name)] ?? Number.NaN;
}

async function serving(site: Site, rows: readonly string[]): Promise<void> {
  const { bench } = site;
  const others = among(site, QEMU, JIT, PROCESS).map(({ name }) => name);
  const row = bench.table(['time for a request', `${SPT} µs`, ...others.flatMap((name) => [`${name} µs`, 'ratio'])]);
  for (const load of rows.map((name) => LOADS[name])) {
    const timeOf = await requestTimes(site, among(site, SPT, ...others), load);
    const ratio = (name: string): number => timeOf(name) / timeOf(SPT);
    row(load.title, ...[timeOf(SPT), ...others.flatMap((name) => [timeOf(name), ratio(name)])].map(formatFigure));
    bench.target(`jit: ${load.title}, over ${SPT}`, ratio(JIT), { atMost: load.goal });
    if (load === LOADS.http) bench.target(`process: ${load.title}, over ${SPT}`, ratio(PROCESS), { atMost: 1.25 });
  }
  bench.note('');
}

async function otherWays(site: Site): Promise<void> {
  const { bench } = site;
  const ways = [LIBRARY, GATEWAY];
  const row = bench.table(['time for a request on jit', 'TAP µs', ...ways.flatMap((name) => [`${name} µs`, 'ratio'])]);
  for (const load of [LOADS.http, LOADS['http-big']]) {
    const timeOf = await requestTimes(site, among(site, JIT, ...ways), load);
    const ratio = (name: string): number => timeOf(name) / timeOf(JIT);
    row(load.title, ...[timeOf(JIT), ...ways.flatMap((name) => [timeOf(name), ratio(name)])].map(formatFigure));
    for (const name of ways) bench.target(`${name}: ${load.title}, over jit`, ratio(name), { atMost: AS_FAST });
  }
}

async function otherTargets(site: Site): Promise<void> {
  const { bench } = site;
  const servers = among(site, QEMU, JIT, ...TWINS);
  const timeOf = await requestTimes(site, servers, LOADS.http, SECONDS.warmUp);
  const row = bench.table(['small HTTP by target', 'requests a second', 'over qemu']);
  for (const { name } of servers)
    row(name === JIT ? 'hvt' : name, formatFigure(1e6 / timeOf(name)), formatFigure(timeOf(QEMU) / timeOf(name)));
  bench.note('');
  bench.target('virtio on jit: requests a second, over QEMU', timeOf(QEMU) / timeOf('virtio'), { atLeast: 2 });
}

export default async function web(bench: Bench): Promise<void> {
  const [image, facility] = realImage(bench, 'mirage-web', HOST);
  if (!bench.has('the web server', facility, program('wrk'), ...PRIVATE_NETWORK)) return;
  const site = { bench, servers: await webServers(bench, image), network: await privateNetwork() };
  site.network.addTap(TAP);
  const [jit] = among(site, JIT);
  const loads = Object.keys(LOADS).filter((name) => bench.wantsRow(name));

  if (bench.wantsRow('start')) await starting(site);
  if (bench.wantsRow('warm-up') && jit) await warmingUp(site, jit);
  if (loads.length > 0) await serving(site, loads);
  if (bench.wantsRow('ways') && jit) await otherWays(site);
  if (bench.wantsRow('targets') && jit) await otherTargets(site);
}
