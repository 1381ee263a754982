// Linux's flood ping, one request at a time, through a TAP to test_net.
import { program } from '../../test/support/facilities.ts';
import { compareWithUpstream } from '../support/against-upstream.ts';
import type { Bench } from '../support/bench.ts';
import { projectGuest } from '../support/guests.ts';
import { PRIVATE_NETWORK, privateNetwork } from '../support/namespace.ts';
import { emptyCache, start } from '../support/programs.ts';
import { engines, HOST, type Runner, upstream } from '../support/runners.ts';

const PINGS = 100_000;

export default async function ping(bench: Bench): Promise<void> {
  if (!bench.has('flood ping', ...PRIVATE_NETWORK, program('ping'))) return;
  const network = await privateNetwork();
  network.addTap('tap100');
  const count = bench.scaled(PINGS);

  const measure = async (runner: Runner): Promise<number> => {
    const argv = runner.command(projectGuest('test_net', HOST), [], ['--net:service0=tap100']);
    const guest = start(network.inside(...argv), emptyCache(bench));
    await guest.printed(/Serving ping/);
    const flood = network.inside('ping', '-f', '-q', '-w', '60', '-c', `${count}`, '10.0.0.2');
    const summary = await start(flood, { LC_ALL: 'C' }).finished;
    await guest.stop();
    const [, received, milliseconds] = /(\d+) received.* time (\d+)ms/.exec(summary) ?? [];
    if (Number(received) !== count) throw new Error(`${runner.name} answered ${received} of ${count} pings`);
    return (Number(milliseconds) * 1000) / count;
  };
  await compareWithUpstream(bench, {
    operation: 'flood ping',
    baseline: await upstream(bench, 'spt'),
    runners: [
      ...(await engines(bench, ['jit', 'process'], 'spt')),
      ...(await engines(bench, ['jit', 'process'], 'hvt')),
    ],
    goals: { 'jit hvt': 1.5, 'jit spt': 1.5, 'process spt': 1.2 },
    measure,
  });
}
