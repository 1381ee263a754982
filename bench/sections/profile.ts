// What --profile costs: the time of a run with it, over the time of the same run without.
import { join } from 'node:path';
import { type Bench, formatFigure } from '../support/bench.ts';
import { buildGuest, realImage, TOOLCHAIN } from '../support/guests.ts';
import { engines, HOST, type Runner, timeWork } from '../support/runners.ts';

const ROUNDS = 400;
const LEAST_RUNS = 3;

/** Takes turns, so that a change in the machine's load falls on both alike. */
async function overhead(bench: Bench, runner: Runner, image: string, args: string[]): Promise<number> {
  const best = [Infinity, Infinity];
  for (let run = 0; run < Math.max(bench.options.runs, LEAST_RUNS); run++) {
    for (const [index, options] of [[], [`--profile=${join(bench.folder, 'guest.cpuprofile')}`]].entries()) {
      const { milliseconds } = await timeWork(bench, runner, runner.command(image, args, options), 1);
      best[index] = Math.min(best[index], milliseconds);
    }
  }
  return best[1] / best[0];
}

export default async function profile(bench: Bench): Promise<void> {
  const row = bench.table(['with --profile, over without', 'time'], 36);
  for (const architecture of ['x86_64', 'aarch64'] as const) {
    const runners = await engines(bench, architecture === HOST ? ['jit', 'process'] : ['jit'], 'hvt', architecture);
    if (runners.length === 0) continue;
    const workloads: [name: string, image: string, args: string[]][] = [];
    if (bench.wantsKernel('recursion') && bench.has('recursion', ...TOOLCHAIN))
      workloads.push(['recursion', buildGuest(bench, 'recursion', architecture), [`${bench.scaled(ROUNDS)}`]]);
    const [ocaml, present] = realImage(bench, 'ocaml-workload', architecture);
    if (bench.wantsKernel('ocaml-workload') && bench.has('ocaml-workload', present))
      workloads.push(['ocaml-workload', ocaml, []]);
    for (const runner of runners) {
      for (const [name, image, args] of workloads) {
        const [label, ratio] = [`${runner.name} ${architecture}: ${name}`, await overhead(bench, runner, image, args)];
        row(label, formatFigure(ratio));
        bench.target(label, ratio, { atMost: 1.1 });
      }
    }
  }
}
