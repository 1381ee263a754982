// From the start of the command to the first frame that a real server sends, which is a gratuitous ARP.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Bench, formatFigure } from '../support/bench.ts';
import { realImage } from '../support/guests.ts';
import { PRIVATE_NETWORK, type PrivateNetwork, privateNetwork } from '../support/namespace.ts';
import { type Argv, BARE_NODE, elapsed, emptyCache, medianTimes, start } from '../support/programs.ts';
import { engines, HOST } from '../support/runners.ts';

const TURNS = 3;
/** A server outlives its first packet, and the cache is written once it has run no new code for a while. */
const LIFETIME_MS = 4000;

async function timeToPacket(network: PrivateNetwork, argv: Argv, env: NodeJS.ProcessEnv, stay = 0): Promise<number> {
  const [packets, before] = [network.packetsReceived('tap100'), performance.now()];
  const server = start(network.inside(...argv), env);
  const ended = server.finished.then(() => Promise.reject(new Error('the guest ended without sending a frame')));
  do await Promise.race([sleep(2), ended]);
  while (network.packetsReceived('tap100') === packets);
  const milliseconds = performance.now() - before;
  await sleep(stay);
  await server.stop();
  return milliseconds;
}

export default async function firstPacket(bench: Bench): Promise<void> {
  const [image, facility] = realImage(bench, 'mirage-http', HOST);
  if (!bench.has('the first packet', facility, ...PRIVATE_NETWORK)) return;
  const runners = await engines(bench, ['jit', 'unicorn', 'process'], 'hvt');
  const network = await privateNetwork();
  network.addTap('tap100');

  const row = bench.table(['start to first packet', 'node -e 0', 'first run', 'ratio', 'second run', 'ratio']);
  for (const runner of runners) {
    const argv = runner.command(image, [], ['--net:service=tap100']);
    const caches = runner.name === 'jit';
    let cache = {};
    const [node, first, second] = await medianTimes(TURNS, [
      () => elapsed(BARE_NODE),
      () => {
        cache = emptyCache(bench);
        return timeToPacket(network, argv, cache, caches ? LIFETIME_MS : 0);
      },
      () => timeToPacket(network, argv, cache),
    ]);
    const cells = [first, second].flatMap((time) => [`${formatFigure(time)} ms`, formatFigure(time / node)]);
    row(runner.name, `${formatFigure(node)} ms`, ...cells);
    if (!caches) continue;
    bench.target('jit: first packet over node -e 0', first / node, { atMost: 20 });
    bench.target('jit: the same on a second run', second / node, { atMost: 10 });
  }
}
