// npm run fuzz -- [TARGET...] [OPTION...]
// Each target runs in a worker with a capped heap, watched from here, so that a hang or a crash still names its case.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Command } from 'commander';
import { inScratchFolder, replayCommand, runCase } from './support/target.ts';
import { TARGETS } from './targets.ts';

const HEAP_MB = 512;
const CASE_LIMIT_MS = 20_000;
const MOST_FAULTS = 5;

async function work({ name, seed, first, last, seconds, folder, progress }) {
  const deadline = performance.now() + 1000 * seconds;
  const verdicts: Record<string, number> = {};
  for (let index = first; index <= last && performance.now() < deadline; index++) {
    Atomics.store(progress, 0, index);
    const verdict = await runCase(name, TARGETS[name], seed, index, folder).catch((error) => {
      console.error(
        `${name}: ${error.message}\n${error.stack
          .split('\n')
          .filter((line) => /^ +at /.test(line))
          .join('\n')}`,
      );
      return 'FAULT';
    });
    verdicts[verdict] = (verdicts[verdict] ?? 0) + 1;
    if (verdicts.FAULT === MOST_FAULTS) break;
  }
  parentPort.postMessage(verdicts);
}

async function supervise(job): Promise<Record<string, number>> {
  const progress = new Int32Array(new SharedArrayBuffer(4));
  const resourceLimits = { maxOldGenerationSizeMb: HEAP_MB };
  const worker = new Worker(new URL(import.meta.url), { workerData: { ...job, progress }, resourceLimits });
  let seen = -1;
  const watchdog = setInterval(() => {
    if (progress[0] === seen) worker.emit('error', new Error(`a case took more than ${CASE_LIMIT_MS} ms`));
    seen = progress[0];
  }, CASE_LIMIT_MS);
  try {
    return (await once(worker, 'message'))[0];
  } catch (error) {
    console.error(`${job.name}: ${error.stack}\n${replayCommand(job.name, job.seed, progress[0])}`);
    return { FAULT: 1 };
  } finally {
    clearInterval(watchdog);
    await worker.terminate();
  }
}

async function main() {
  const command = new Command('npm run fuzz --')
    .argument('[target...]', `any of ${Object.keys(TARGETS).join(', ')} (default: all)`)
    .option('--seconds <count>', 'how long each target runs', Number, 30)
    .option('--seed <text>', 'picks the cases (default: new ones)')
    .option('--case <index>', 'runs only this case', Number)
    .parse();
  const { seconds, seed = Date.now().toString(36), case: only } = command.opts();
  const names = command.args.length > 0 ? command.args : Object.keys(TARGETS);
  if (!names.every((name) => Object.hasOwn(TARGETS, name)) || !(seconds > 0)) command.help({ error: true });
  console.log(`seed ${seed}`);
  for (const name of names) {
    const missing = TARGETS[name].needs?.find((facility) => !facility.present());
    if (missing) {
      console.log(`${name}: skipped, needs ${missing.name}`);
      continue;
    }
    const job = { name, seed, seconds, first: only ?? 0, last: only ?? 2 ** 31 - 1 };
    const verdicts = await inScratchFolder((folder) => supervise({ ...job, folder }));
    const counts = Object.entries(verdicts).sort((a, b) => b[1] - a[1]);
    console.log(`${name}: ${counts.map(([verdict, count]) => `${count} ${verdict}`).join(', ')}`);
    if (verdicts.FAULT) process.exitCode = 1;
  }
}

await (isMainThread ? main() : work(workerData));
