import { Worker } from 'node:worker_threads';
import type { Caller } from '../../../hosts/node/host.ts';
import { asTenderError } from '../../../hosts/node/internal-error.ts';
import { isOutOfPackage, packageFile } from '../../../hosts/node/package-files.ts';
import { reasonOf, systemCode, TenderError } from '../../../src/errors.ts';
import type { Outcome } from '../../../src/machine/outcome.ts';
import type { Order, RunningMachine, WorkerMessage } from './messages.ts';

const MAX_IDLE_WORKERS = 2;
const IDLE_MS = 5000;

/** Starting a thread costs as much as starting Node, so finished ones wait here. They keep no program alive. */
const idle = new Map<Worker, NodeJS.Timeout>();

function takeWorker(): Worker {
  for (const [worker, timer] of idle) {
    idle.delete(worker);
    clearTimeout(timer);
    worker.ref();
    return worker;
  }
  if (isOutOfPackage()) {
    throw new TenderError(
      'HOST_FAILURE',
      "ts-tender was bundled, and needs its own files beside it; mark it as external, with --external:ts-tender in esbuild or external: ['ts-tender'] in a bundler's configuration",
    );
  }
  // The caller's loaders and flags are for its own code.
  const worker = new Worker(packageFile('dist', 'worker.cjs'), { execArgv: [] });
  return worker.on('error', () => {}).on('exit', () => idle.delete(worker));
}

function dismiss(worker: Worker): void {
  idle.delete(worker);
  void worker.terminate();
}

function giveBack(worker: Worker): void {
  worker.unref();
  if (idle.size < MAX_IDLE_WORKERS) idle.set(worker, setTimeout(dismiss, IDLE_MS, worker).unref());
  else dismiss(worker);
}

export function startInWorker(order: Order, caller: Caller): Promise<RunningMachine> {
  return new Promise((onStarted, onRefused) => {
    const worker = takeWorker();
    let running: RunningMachine | undefined;
    let finish: (outcome: Outcome) => void;
    let fail: (error: TenderError) => void = onRefused;
    const leave = (reusable: boolean): void => {
      worker.off('message', onMessage).off('error', onError);
      if (reusable) giveBack(worker);
      else dismiss(worker);
    };
    const onError = (error: Error): void => {
      leave(false);
      const lacksResources = /ERR_WORKER_(INIT_FAILED|OUT_OF_MEMORY)/.test(`${systemCode(error)}`);
      fail(
        lacksResources
          ? new TenderError(
              'HOST_FAILURE',
              `the guest's thread ran out of resources (${reasonOf(error)}); raise the limits on memory, threads and open files`,
            )
          : asTenderError(error),
      );
    };
    const onMessage = (message: WorkerMessage): void => {
      if (message.type === 'wake') caller.wake();
      else if (message.type === 'notice') caller.notify(message.notice);
      else if (message.type === 'snapshot')
        caller.onSnapshot?.(
          'code' in message.result ? new TenderError(message.result.code, message.result.message) : message.result,
        );
      else if (message.type === 'started' && running) running.engine = message.engine;
      else if (message.type === 'started') {
        const outcome = new Promise<Outcome>((resolve, reject) => {
          [finish, fail] = [resolve, reject];
        });
        running = { engine: message.engine, outcome };
        onStarted(running);
      } else {
        leave(message.type === 'ended' ? !message.isSpent : message.code !== 'INTERNAL');
        if (message.type === 'ended') finish(message.outcome);
        else fail(new TenderError(message.code, message.message));
      }
    };
    worker.on('message', onMessage).on('error', onError).postMessage(order);
  });
}
