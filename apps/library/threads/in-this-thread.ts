import type { MachineSpec } from '../../../src/machine/spec.ts';
import { assembleMachine } from '../assemble.ts';
import { NeedsOwnThread } from '../engines.ts';
import type { MachineEvents, RunningMachine } from './messages.ts';

function turnEventLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Saves the start of a worker, for a caller whose event loop can wait a slice. `undefined` if the engine cannot. */
export async function startInThisThread(spec: MachineSpec, events: MachineEvents): Promise<RunningMachine | undefined> {
  try {
    const machine = await assembleMachine(spec, { ...events, sharesThread: true });
    return { engine: machine.engineName, outcome: turnEventLoop().then(() => machine.run(turnEventLoop)) };
  } catch (error) {
    if (error instanceof NeedsOwnThread) return undefined;
    throw error;
  }
}
