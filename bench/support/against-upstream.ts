// The cost of one operation on each engine, over its cost on one of Solo5's own tenders.
import { type Bench, formatFigure } from './bench.ts';
import { medianTimes } from './programs.ts';
import { label, type Runner } from './runners.ts';

export interface Comparison {
  readonly operation: string;
  readonly baseline: Runner | undefined;
  readonly runners: readonly Runner[];
  /** The highest ratio wanted, by a runner's label. */
  readonly goals: Readonly<Record<string, number>>;
  /** Microseconds for one operation. */
  measure(runner: Runner): Promise<number>;
}

const TURNS = 3;

export async function compareWithUpstream(bench: Bench, comparison: Comparison): Promise<void> {
  const { operation, baseline, runners, goals, measure } = comparison;
  const all = baseline ? [baseline, ...runners] : runners;
  const times = await medianTimes(
    TURNS,
    all.map((runner) => () => measure(runner)),
  );
  const row = bench.table([operation, 'µs each', 'ratio']);
  for (const [index, runner] of all.entries()) {
    const name = label(runner);
    const ratio = baseline ? times[index] / times[0] : Number.NaN;
    row(name, formatFigure(times[index]), formatFigure(ratio));
    if (name in goals) bench.target(`${name}: ${operation} over ${baseline?.name}`, ratio, { atMost: goals[name] });
  }
  bench.note('');
}
