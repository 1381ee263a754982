// The ways to run an image: ours, Solo5's own tenders, and natively or under qemu-user.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Architecture } from '../../abi/architecture.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { linux, program, solo5Reference } from '../../test/support/facilities.ts';
import type { Bench } from './bench.ts';
import { projectGuest, type Target } from './guests.ts';
import { type Argv, bestTime, start, type Timed } from './programs.ts';

export interface Runner {
  readonly name: string;
  readonly architecture: Architecture;
  readonly target: Target;
  /** `image` has no extension: the runner picks the twin for its target. */
  command(image: string, args?: Argv, options?: Argv): Argv;
}

export const label = ({ name, target }: Runner): string => (name.startsWith('solo5-') ? name : `${name} ${target}`);

export const HOST: Architecture = process.arch === 'arm64' ? 'aarch64' : 'x86_64';

/** The runner if it can boot a guest here. Otherwise it says why not. */
async function ifWorking(bench: Bench, runner: Runner): Promise<Runner | undefined> {
  try {
    await start(runner.command(projectGuest('test_hello', runner.architecture))).finished;
    return runner;
  } catch (error) {
    const reason = (error as Error).message.replace(/^.*? ended with \w+: /, '');
    bench.note(`Skipped ${runner.name} for ${runner.architecture} ${runner.target}: ${reason}`);
    return undefined;
  }
}

function tenderRunner(name: string, architecture: Architecture, target: Target, tender: Argv): Runner {
  const command: Runner['command'] = (image, args = [], options = []) => [
    ...tender,
    ...options,
    '--',
    `${image}.${target}`,
    ...args,
  ];
  return { name, architecture, target, command };
}

/** Those of the named engines that were asked for and that work here. */
export async function engines(bench: Bench, names: Argv, target: Target, architecture = HOST): Promise<Runner[]> {
  const working: Runner[] = [];
  for (const name of names) {
    if (!bench.wantsEngine(name) || !bench.wantsArchitecture(architecture)) continue;
    const tender = [process.execPath, '--', packageFile('dist', 'ts-tender.cjs'), target, `--engine=${name}`];
    const runner = await ifWorking(bench, tenderRunner(name, architecture, target, tender));
    if (runner) working.push(runner);
  }
  return working;
}

export async function upstream(bench: Bench, target: Target): Promise<Runner | undefined> {
  const name = `solo5-${target}`;
  if (!bench.has(name, solo5Reference)) return undefined;
  return ifWorking(
    bench,
    tenderRunner(name, HOST, target, [join(`${process.env.SOLO5_REF}`, 'tenders', target, name)]),
  );
}

/** Runs spt images as Linux programs, through spt-loader.c. */
export async function plainProcess(
  bench: Bench,
  name: 'native' | 'qemu',
  architecture = HOST,
): Promise<Runner | undefined> {
  const compiler = architecture === HOST ? 'cc' : `${architecture}-linux-gnu-gcc`;
  const emulator = name === 'qemu' ? [`qemu-${architecture}`] : [];
  if (!bench.has(`${name} for ${architecture}`, linux, ...[compiler, ...emulator].map(program))) return undefined;
  const loader = join(bench.folder, `spt-loader-${architecture}`);
  if (!existsSync(loader))
    execFileSync(compiler, ['-O2', '-static-pie', packageFile('bench', 'support', 'spt-loader.c'), '-o', loader]);
  const command: Runner['command'] = (image, args = []) => [...emulator, loader, `${image}.spt`, ...args];
  return ifWorking(bench, { name, architecture, target: 'spt', command });
}

const startUps = new WeakMap<Runner, number>();

/** The time of a run beyond that of booting test_hello, which is measured in a section of its own. */
export async function timeWork(bench: Bench, runner: Runner, argv: Argv, runs?: number): Promise<Timed> {
  let startUp = startUps.get(runner);
  if (startUp === undefined) {
    const hello = runner.command(projectGuest('test_hello', runner.architecture));
    startUp = (await bestTime(bench, hello, 3)).milliseconds;
    startUps.set(runner, startUp);
  }
  const { milliseconds, output } = await bestTime(bench, argv, runs);
  return { milliseconds: Math.max(milliseconds - startUp, 1), output };
}
