// The program of a worker thread: it runs one machine for each message.

import { parentPort } from 'node:worker_threads';
import { MIB } from '../../../abi/architecture.ts';
import { type Caller, createNodeHost } from '../../../hosts/node/host.ts';
import { asTenderError } from '../../../hosts/node/internal-error.ts';
import type { EngineName } from '../engine-name.ts';
import type { Order, WorkerMessage } from './messages.ts';
import { startMachine } from './start-machine.ts';

/** Where a guest's memory cannot be released, a thread that may hold more than this ends instead. */
const MOST_HELD = 64 * MIB;

function post(message: WorkerMessage): void {
  parentPort?.postMessage(message);
}

/** Without /proc, Linux does not tell. */
function residentBytes(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    return 0;
  }
}

const caller: Caller = {
  notify: (notice) => post({ type: 'notice', notice }),
  wake: () => post({ type: 'wake' }),
  onSnapshot(result): void {
    if ('code' in result) post({ type: 'snapshot', result: { code: result.code, message: result.message } });
    else
      parentPort?.postMessage(
        { type: 'snapshot', result },
        result.buffer instanceof ArrayBuffer ? [result.buffer] : [],
      );
  },
};
const onEngine = (engine: EngineName): void => post({ type: 'started', engine });
const residentAtFirst = residentBytes();

parentPort?.on('message', async (order: Order) => {
  try {
    const host = createNodeHost(order.wiring, caller, false);
    const { machine, engineName, holdsMemory } = await startMachine(order, host, onEngine);
    onEngine(engineName);
    const outcome = await machine.run();
    post({ type: 'ended', outcome, isSpent: holdsMemory() && residentBytes() - residentAtFirst > MOST_HELD });
  } catch (error) {
    const { code, message } = asTenderError(error);
    post({ type: 'failed', code, message });
  }
});
