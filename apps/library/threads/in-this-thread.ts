import { type Caller, createNodeHost } from '../../../hosts/node/host.ts';
import { assembleMachine } from '../../../src/assemble.ts';
import { NeedsOwnThread } from '../../../src/machine/engines.ts';
import { ENGINES } from '../engines.ts';
import { TARGETS } from '../targets.ts';
import type { Order, RunningMachine } from './messages.ts';

function turnEventLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Saves the start of a worker, for a caller whose event loop can wait a slice. `undefined` if the engine cannot. */
export async function startInThisThread({ spec, wiring }: Order, caller: Caller): Promise<RunningMachine | undefined> {
  try {
    const host = createNodeHost(wiring, caller, true);
    const { machine, engineName } = await assembleMachine(spec, { targets: TARGETS, engines: ENGINES, host });
    return { engine: engineName, outcome: turnEventLoop().then(() => machine.run(turnEventLoop)) };
  } catch (error) {
    if (error instanceof NeedsOwnThread) return undefined;
    throw error;
  }
}
