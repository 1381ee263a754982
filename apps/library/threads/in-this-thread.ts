import type { Caller } from '../../../hosts/node/host.ts';
import { NeedsOwnThread } from '../../../src/machine/engines.ts';
import type { Order, RunningMachine } from './messages.ts';
import { startMachine } from './start-machine.ts';

function turnEventLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Saves the start of a worker, for a caller whose event loop can wait a slice. `undefined` if the engine cannot. */
export async function startInThisThread(order: Order, caller: Caller): Promise<RunningMachine | undefined> {
  try {
    const { machine, engineName } = await startMachine(order, caller, true, (name) => {
      running.engine = name;
    });
    const running: RunningMachine = {
      engine: engineName,
      outcome: turnEventLoop().then(() => machine.run(turnEventLoop)),
    };
    return running;
  } catch (error) {
    if (error instanceof NeedsOwnThread) return undefined;
    throw error;
  }
}
