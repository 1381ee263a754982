// Time over native time for C kernels and OCaml programs, on every way to run them.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Architecture } from '../../abi/architecture.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { link, ocaml } from '../../test/linked/link.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { buildGuest, realImage, TOOLCHAIN } from '../support/guests.ts';
import type { Timed } from '../support/programs.ts';
import { engines, HOST, plainProcess, type Runner, timeWork } from '../support/runners.ts';

interface Workload {
  readonly name: string;
  readonly images: Partial<Record<Architecture, string>>;
  /** The arguments for a number of rounds. Real images take none, and so cannot be shortened. */
  readonly args?: (rounds: number) => string[];
}

const ARCHITECTURES = ['x86_64', 'aarch64'] as const;
const KERNELS = 'stores calls indirect interpreter mixing sorting floats matrix simd pointers'.split(' ');
/** Nothing is tuned on `held-out`, so it shows whether a speed-up is general. It has no target. */
const REAL_IMAGES = ['ocaml-workload', 'mirage-crypto', 'held-out'];
const [MEAN, SLOWEST] = ['C kernels, geometric mean', 'slowest C kernel'];
/** The highest ratios wanted, by engine or by a runner's label. */
const GOALS: Record<string, Record<string, number>> = {
  'jit x86_64': { [MEAN]: 1.7, [SLOWEST]: 3, ocaml: 2.5, 'ocaml-workload': 2.5, 'mirage-crypto': 6 },
  'jit aarch64': { [MEAN]: 2.5, 'ocaml-workload': 2.5, 'mirage-crypto': 6 },
  process: { [MEAN]: 1.1, ocaml: 1.1, 'ocaml-workload': 1.1 },
};
const FULL_ROUNDS = 100;
/** The slow emulators run fewer rounds, and are compared with a native run of as many. */
const FEWER_ROUNDS: Record<string, number> = { qemu: 10, unicorn: 3 };

const label = ({ name, architecture }: Runner): string => `${name} ${architecture}`;
export const geometricMean = (values: number[]): number =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
/** Solo5's banner and farewell differ from one target to another. */
export const results = (output: string): string => output.replace(/^(Solo5:|.*[_|]).*\n/gm, '');

async function findRunners(bench: Bench): Promise<Runner[]> {
  const runners: Runner[] = [];
  for (const architecture of ARCHITECTURES.filter((name) => bench.wantsArchitecture(name))) {
    const qemu = bench.wantsEngine('qemu') && (await plainProcess(bench, 'qemu', architecture));
    if (qemu) runners.push(qemu);
    const names = architecture === HOST ? ['unicorn', 'jit', 'process'] : ['unicorn', 'jit'];
    runners.push(...(await engines(bench, names, 'hvt', architecture)));
  }
  return runners;
}

export function kernelWorkloads(bench: Bench, architectures: Architecture[]): Workload[] {
  const names = KERNELS.filter((name) => bench.wantsKernel(name));
  if (names.length === 0 || !bench.has('the C kernels', ...TOOLCHAIN)) return [];
  const folder = packageFile('bench', 'guests', 'kernels');
  const sources = readdirSync(folder).flatMap((file) => (file.endsWith('.c') ? join(folder, file) : []));
  const recipe = { sources, flags: ['-O2', '-fno-math-errno'], floatingPoint: true };
  const images = Object.fromEntries(architectures.map((name) => [name, buildGuest(bench, 'kernels', name, recipe)]));
  return names.map((name) => ({ name, images, args: (rounds) => [name, `${rounds}`] }));
}

function debianOcaml(bench: Bench): Workload[] {
  if (!bench.wantsKernel('ocaml') || !bench.wantsArchitecture('x86_64')) return [];
  if (!bench.has('ocaml', ...ocaml.facilities)) return [];
  return [{ name: 'ocaml', images: { x86_64: link(ocaml, bench.folder) }, args: (rounds) => [`${rounds}`] }];
}

export function realWorkloads(bench: Bench, architectures: Architecture[]): Workload[] {
  return REAL_IMAGES.filter((name) => bench.wantsKernel(name)).flatMap((name) => {
    const images: Workload['images'] = {};
    for (const architecture of architectures) {
      const [image, facility] = realImage(bench, name, architecture);
      if (bench.has(name, facility)) images[architecture] = image;
      else if (architecture === HOST) return [];
    }
    return { name, images };
  });
}

/** The native time, and each runner's time over it. A ratio is NaN where nothing was measured. */
async function measure(
  bench: Bench,
  workload: Workload,
  native: Runner,
  runners: Runner[],
): Promise<[number, number[]]> {
  const run = (runner: Runner, rounds: number, runs?: number): Promise<Timed> => {
    const argv = runner.command(`${workload.images[runner.architecture]}`, workload.args?.(bench.scaled(rounds)));
    return timeWork(bench, runner, argv, runs);
  };
  const full = await run(native, FULL_ROUNDS);
  const baselines = new Map([[FULL_ROUNDS, full]]);
  const ratios: number[] = [];
  for (const runner of runners) {
    const tooSlow = runner.name === 'unicorn' && !workload.args && !bench.options.engines;
    if (tooSlow || !workload.images[runner.architecture]) {
      ratios.push(Number.NaN);
      continue;
    }
    const rounds = (workload.args && FEWER_ROUNDS[runner.name]) ?? FULL_ROUNDS;
    const baseline = baselines.get(rounds) ?? (await run(native, rounds, 3));
    baselines.set(rounds, baseline);
    try {
      const { milliseconds, output } = await run(runner, rounds);
      if (results(output) !== results(baseline.output))
        throw new Error(`it printed\n${results(output)}and the native run printed\n${results(baseline.output)}`);
      ratios.push(milliseconds / baseline.milliseconds);
    } catch (error) {
      bench.fail(`${workload.name} on ${label(runner)}: ${(error as Error).message}`);
      ratios.push(Number.NaN);
    }
  }
  return [full.milliseconds, ratios];
}

function judge(bench: Bench, runner: Runner, ratios: Map<string, number>): void {
  const name = label(runner);
  const kernels = KERNELS.map((kernel) => ratios.get(kernel) ?? Number.NaN);
  const figures = new Map([...ratios, [MEAN, geometricMean(kernels)], [SLOWEST, Math.max(...kernels)]]);
  for (const [row, atMost] of Object.entries(GOALS[name] ?? GOALS[runner.name] ?? {}))
    bench.target(`${name}: ${row}`, figures.get(row) ?? Number.NaN, { atMost });
}

export default async function compute(bench: Bench): Promise<void> {
  const native = await plainProcess(bench, 'native');
  if (!native) return;
  const runners = await findRunners(bench);
  const architectures = [...new Set([HOST, ...runners.map((runner) => runner.architecture)])];
  const kernels = kernelWorkloads(bench, architectures);
  const programs = [...debianOcaml(bench), ...realWorkloads(bench, architectures)];

  const row = bench.table(['time over native', 'native', ...runners.map(label)], 16);
  const columns = runners.map(() => new Map<string, number>());
  const addRow = async (workload: Workload): Promise<void> => {
    const [milliseconds, ratios] = await measure(bench, workload, native, runners);
    for (const [index, ratio] of ratios.entries()) columns[index].set(workload.name, ratio);
    row(workload.name, `${milliseconds.toFixed(0)} ms`, ...ratios.map(formatFigure));
  };
  for (const kernel of kernels) await addRow(kernel);
  if (kernels.length > 1)
    row('geometric mean', '', ...columns.map((column) => formatFigure(geometricMean([...column.values()]))));
  for (const program of programs) await addRow(program);
  for (const [index, runner] of runners.entries()) judge(bench, runner, columns[index]);
}
