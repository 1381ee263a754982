// From the start of the command to the exit of a guest that only says hello.
import { join } from 'node:path';
import { solo5Reference } from '../../test/support/facilities.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { projectGuest, realImage } from '../support/guests.ts';
import { BARE_NODE, elapsed, emptyCache, medianTimes } from '../support/programs.ts';
import { engines, HOST, type Runner } from '../support/runners.ts';

const TURNS = 9;

export default async function boot(bench: Bench): Promise<void> {
  const runners = [
    ...(await engines(bench, ['jit'], 'hvt', 'x86_64')),
    ...(await engines(bench, ['jit'], 'hvt', 'aarch64')),
    ...(await engines(bench, ['unicorn', 'process', 'kvm'], 'hvt')),
  ];
  const cases: [string, Runner, string][] = runners.map((runner) => [
    'test_hello',
    runner,
    projectGuest('test_hello', runner.architecture),
  ]);
  const translators = runners.filter(({ name }) => name === 'jit');
  const onHost = translators.find(({ architecture }) => architecture === HOST);
  if (onHost && bench.has("Solo5's test_hello", solo5Reference))
    cases.push(["Solo5's test_hello", onHost, join(`${process.env.SOLO5_REF}`, 'tests', 'test_hello', 'test_hello')]);
  for (const runner of translators) {
    const [image, facility] = realImage(bench, 'ocaml-hello', runner.architecture);
    if (bench.has('ocaml-hello', facility)) cases.push(['ocaml-hello', runner, image]);
  }

  const row = bench.table(['start to exit', 'node -e 0', 'first run', 'ratio', 'second run', 'ratio'], 36);
  for (const [guest, runner, image] of cases) {
    const argv = runner.command(image);
    let cache = {};
    const [node, first, second] = await medianTimes(bench.scaled(TURNS), [
      () => elapsed(BARE_NODE),
      () => {
        cache = emptyCache(bench);
        return elapsed(argv, cache);
      },
      () => elapsed(argv, cache),
    ]);
    const name = `${guest}, ${runner.name} ${runner.architecture}`;
    const cells = [first, second].flatMap((time) => [`${formatFigure(time)} ms`, formatFigure(time / node)]);
    row(name, `${formatFigure(node)} ms`, ...cells);
    if (runner.name === 'jit' && guest.endsWith('test_hello')) bench.target(name, first / node, { atMost: 2.5 });
  }
}
