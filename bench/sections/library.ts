// Booting test_hello to its exit from a warm program, against starting solo5-hvt.
import { pathToFileURL } from 'node:url';
import { packageFile } from '../../hosts/node/package-files.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { projectGuest } from '../support/guests.ts';
import { elapsed, emptyCache, medianTimes } from '../support/programs.ts';
import { engines, HOST, upstream } from '../support/runners.ts';

const WARM_UP = 10;
const TURNS = 41;

export default async function library(bench: Bench): Promise<void> {
  const { boot }: typeof import('../../apps/library/index.ts') = await import(
    pathToFileURL(packageFile('dist', 'index.js')).href
  );
  Object.assign(process.env, emptyCache(bench));
  const image = projectGuest('test_hello', HOST);
  // Without KVM, solo5-spt gives a point of comparison, but a harder one than the target.
  const baseline = (await upstream(bench, 'hvt')) ?? (await upstream(bench, 'spt'));
  const working = (await engines(bench, ['jit', 'unicorn', 'process', 'kvm'], 'hvt')).map(({ name }) => name);
  const names = (['auto', 'jit', 'unicorn', 'process', 'kvm'] as const).filter(
    (name) => name === 'auto' || working.includes(name),
  );

  const row = bench.table(['warm boot to exit', 'library ms', `${baseline?.name ?? 'Solo5'} ms`, 'ratio']);
  for (const engine of names) {
    const measurements = [
      async () => {
        const before = performance.now();
        const outcome = await (await boot(`${image}.hvt`, { engine })).exited;
        if (outcome.kind !== 'exit') throw new Error(`test_hello on ${engine} ended with ${JSON.stringify(outcome)}`);
        return performance.now() - before;
      },
      async () => (baseline ? elapsed(baseline.command(image)) : Number.NaN),
    ];
    await medianTimes(WARM_UP, measurements);
    const [ours, theirs] = await medianTimes(bench.scaled(TURNS), measurements);
    row(engine, ...[ours, theirs, ours / theirs].map(formatFigure));
    if (baseline?.target === 'hvt' && (engine === 'auto' || engine === 'jit'))
      bench.target(`${engine}: warm boot over solo5-hvt`, ours / theirs, { atMost: 1 });
  }
}
