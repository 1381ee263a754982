// What a sleeping guest with the default 512 MB costs, with every thread and child process counted.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { linux } from '../../test/support/facilities.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { projectGuest } from '../support/guests.ts';
import { type Argv, emptyCache, start } from '../support/programs.ts';
import { engines, HOST } from '../support/runners.ts';

interface Usage {
  readonly percentOfCore: number;
  readonly megabytes: number;
}

const SETTLE_MS = 1000;
const WATCH_MS = 3000;

const read = (path: string): string => readFileSync(`/proc/${path}`, 'utf8');
const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
const threads = (pid: number): string[] => readdirSync(`/proc/${pid}/task`).map((id) => `${pid}/task/${id}`);

function family(pid: number): number[] {
  const children = threads(pid).flatMap((thread) => read(`${thread}/children`).match(/\d+/g) ?? []);
  return [pid, ...children.map(Number).flatMap(family)];
}

function cpuMilliseconds(pids: number[]): number {
  return sum(pids.flatMap(threads).map((thread) => Number.parseInt(read(`${thread}/schedstat`), 10))) / 1e6;
}

async function watch(bench: Bench, argv: Argv): Promise<Usage> {
  const sleeper = start(argv, emptyCache(bench));
  await sleeper.printed(/sleeping/);
  await sleep(SETTLE_MS);
  const pids = family(sleeper.pid);
  const before = cpuMilliseconds(pids);
  await sleep(WATCH_MS);
  const percentOfCore = (100 * (cpuMilliseconds(pids) - before)) / WATCH_MS;
  const megabytes = sum(pids.map((pid) => Number(/VmRSS:\s*(\d+)/.exec(read(`${pid}/status`))?.[1]))) / 1024;
  await sleeper.stop();
  return { percentOfCore, megabytes };
}

export default async function idle(bench: Bench): Promise<void> {
  if (!bench.has('the sleeping guest', linux)) return;
  const runners = await engines(bench, ['jit', 'unicorn', 'process', 'kvm'], 'hvt');
  const [node, ...guests] = await Promise.all([
    watch(bench, [process.execPath, '-e', 'console.log("sleeping"); setTimeout(() => {}, 6e4)']),
    ...runners.map((runner) => watch(bench, runner.command(projectGuest('test_sleep', HOST)))),
  ]);
  const row = bench.table(['asleep', '% of a core', 'resident MB', 'ratio']);
  const addRow = (name: string, { percentOfCore, megabytes }: Usage): void =>
    row(name, ...[percentOfCore, megabytes, megabytes / node.megabytes].map(formatFigure));
  addRow('bare Node', node);
  for (const [index, { name }] of runners.entries()) {
    addRow(name, guests[index]);
    if (name !== 'jit') continue;
    bench.target('jit: share of a core, asleep', guests[index].percentOfCore, { atMost: 1, unit: '%' });
    bench.target("jit: resident memory over bare Node's", guests[index].megabytes / node.megabytes, { atMost: 2 });
  }
}
