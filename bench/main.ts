// npm run bench -- [SECTION...] [OPTION...]

import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import block from './sections/block.ts';
import boot from './sections/boot.ts';
import browser from './sections/browser.ts';
import compute from './sections/compute.ts';
import firstPacket from './sections/first-packet.ts';
import gateway from './sections/gateway.ts';
import hypercall from './sections/hypercall.ts';
import idle from './sections/idle.ts';
import library from './sections/library.ts';
import ping from './sections/ping.ts';
import profile from './sections/profile.ts';
import saved from './sections/saved.ts';
import translation from './sections/translation.ts';
import web, { WEB_ROWS } from './sections/web.ts';
import { Bench, type Options, type Section } from './support/bench.ts';
import { stopPrograms } from './support/programs.ts';

const SECTIONS: Record<string, Section> = {
  compute,
  translation,
  boot,
  'first-packet': firstPacket,
  web,
  library,
  hypercall,
  ping,
  block,
  idle,
  gateway,
  profile,
  browser,
  saved,
};
const NAMES = Object.keys(SECTIONS);

function positiveNumber(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('It must be a number above 0.');
  return Number(text);
}

async function runSection(bench: Bench, name: string): Promise<void> {
  console.log(`\n## ${name}\n`);
  try {
    await SECTIONS[name](bench);
  } catch (error) {
    bench.fail((error as Error).message);
  } finally {
    stopPrograms();
  }
  const verdicts = bench.verdicts.splice(0);
  if (verdicts.length === 0) return;
  console.log();
  const row = bench.table(['target', 'measured', 'wanted'.padStart(14), ''], 60);
  for (const verdict of verdicts) row(verdict.name, verdict.figure, verdict.goal, verdict.met ? 'met' : 'MISSED');
}

const list = (text: string): string[] => text.split(',');
function webRows(text: string): string[] {
  if (list(text).every((name) => WEB_ROWS.includes(name))) return list(text);
  throw new InvalidArgumentError(`Choose from ${WEB_ROWS.join(', ')}.`);
}

const command = new Command('npm run bench --')
  .argument('[section...]', `any of ${NAMES.join(', ')} (default: all)`)
  .option('--engines <names>', 'only these of qemu, unicorn, jit, process and kvm', list)
  .option('--kernels <names>', 'only these rows of the compute table', list)
  .option('--rows <names>', `only these rows of web: ${WEB_ROWS.join(', ')}`, webRows)
  .option('--turns <count>', 'web takes the median of this many turns', positiveNumber, 3)
  .option('--architectures <names>', 'only x86_64, or only aarch64', list)
  .addOption(new Option('--images <folder>', 'real unikernels, named as in docs/performance.md').env('BENCH_IMAGES'))
  .option('--scale <factor>', 'multiplies the amount of work', positiveNumber, 1)
  .option('--runs <count>', 'takes the best of this many runs', positiveNumber, 1)
  .addOption(new Option('--clock <kind>', 'cpu suits a busy Linux machine').choices(['wall', 'cpu']).default('wall'))
  .parse();
const unknown = command.args.find((name) => !NAMES.includes(name));
if (unknown) command.error(`There is no section "${unknown}". Choose from ${NAMES.join(', ')}.`);

// Node parses those certificates at every start, which would flatter each ratio to `node -e 0`.
delete process.env.NODE_EXTRA_CA_CERTS;

const bench = new Bench(command.opts<Options>(), mkdtempSync(join(tmpdir(), 'ts-tender-bench-')));
process.on('exit', () => {
  stopPrograms();
  rmSync(bench.folder, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const machine = `${cpus()[0]?.model}, ${availableParallelism()} cores, load ${loadavg()[0].toFixed(1)}`;
console.log(`${machine}; ${process.platform}; Node ${process.version}; ${bench.options.clock} time`);
for (const name of command.args.length > 0 ? command.args : NAMES) await runSection(bench, name);
process.exitCode = bench.failures > 0 ? 1 : 0;
