// Starting programs and timing them.
import { type ChildProcess, spawn } from 'node:child_process';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Bench } from './bench.ts';

export type Argv = readonly string[];

export interface Running {
  readonly pid: number;
  /** Resolves with standard output. Rejects unless the status is 0. */
  readonly finished: Promise<string>;
  printed(pattern: RegExp): Promise<RegExpExecArray>;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

export interface Timed {
  readonly milliseconds: number;
  readonly output: string;
}

const TIME_LIMIT_MS = 300_000;
const running = new Set<ChildProcess>();

/** Starts a program that ends with the current section at the latest. */
export function start([command, ...args]: Argv, env: NodeJS.ProcessEnv = {}, timeout = TIME_LIMIT_MS): Running {
  const child = spawn(command, args, {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, ...env },
    timeout,
    killSignal: 'SIGKILL',
  });
  running.add(child);
  let [output, errors] = ['', ''];
  child.stdout.on('data', (chunk) => {
    output += chunk;
  });
  child.stderr.on('data', (chunk) => {
    errors += chunk;
  });
  const finished = new Promise<string>((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => {
      running.delete(child);
      const lastWords = (errors || output).trim().split('\n').slice(-3).join('\n');
      if (status === 0) resolve(output);
      else reject(new Error(`${[command, ...args].join(' ')} ended with ${signal ?? status}: ${lastWords}`));
    });
  });
  const ended = finished.then(
    () => {},
    () => {},
  );
  const printed = (pattern: RegExp): Promise<RegExpExecArray> =>
    new Promise((resolve, reject) => {
      const look = (): void => {
        const match = pattern.exec(output + errors);
        if (match) resolve(match);
      };
      child.stdout.on('data', look);
      child.stderr.on('data', look);
      look();
      finished.then(() => reject(new Error(`${command} ended before printing ${pattern}`)), reject);
    });
  const stop = (signal: NodeJS.Signals = 'SIGKILL'): Promise<void> => {
    child.kill(signal);
    return ended;
  };
  return { pid: child.pid ?? 0, finished, printed, stop };
}

export function stopPrograms(): void {
  for (const child of running) child.kill('SIGKILL');
}

/** An environment in which the translator finds nothing that an earlier run has cached. */
export function emptyCache(bench: Bench): NodeJS.ProcessEnv {
  return { XDG_CACHE_HOME: mkdtempSync(join(bench.folder, 'cache-')) };
}

/** CPU time of the children that have ended, which Linux counts in ticks of 10 ms. */
function childrenCpuMilliseconds(): number {
  const [user, system] = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ').slice(13);
  return (Number(user) + Number(system)) * 10;
}

export const BARE_NODE: Argv = [process.execPath, '-e', '0'];

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** The median time of each measurement. They take turns, so that a busy moment costs them all alike. */
export async function medianTimes(turns: number, measurements: (() => Promise<number>)[]): Promise<number[]> {
  const times = measurements.map((): number[] => []);
  for (let turn = 0; turn < turns; turn++)
    for (const [index, measure] of measurements.entries()) times[index].push(await measure());
  return times.map(median);
}

/** Times one run from start to exit, with an empty cache unless `env` names another. */
export async function time(bench: Bench, argv: Argv, env = emptyCache(bench)): Promise<Timed> {
  const now = bench.options.clock === 'cpu' ? childrenCpuMilliseconds : () => performance.now();
  const before = now();
  const output = await start(argv, env).finished;
  return { milliseconds: now() - before, output };
}

/** The wall time of one run, for runs too short for the CPU clock. */
export async function elapsed(argv: Argv, env?: NodeJS.ProcessEnv): Promise<number> {
  const before = performance.now();
  await start(argv, env).finished;
  return performance.now() - before;
}

/** Other work on the machine only ever adds time, so the best run is the truest. */
export async function bestTime(bench: Bench, argv: Argv, runs = bench.options.runs): Promise<Timed> {
  let best = await time(bench, argv);
  for (let run = 1; run < runs; run++) {
    const next = await time(bench, argv);
    if (next.milliseconds < best.milliseconds) best = next;
  }
  return best;
}
