// The program of a worker thread: it runs one machine for each message.

import { parentPort } from 'node:worker_threads';
import { type Caller, createNodeHost } from '../../../hosts/node/host.ts';
import { asTenderError } from '../../../hosts/node/internal-error.ts';
import { assembleMachine } from '../../../src/assemble.ts';
import { ENGINES } from '../engines.ts';
import { TARGETS } from '../targets.ts';
import type { Order, WorkerMessage } from './messages.ts';

function post(message: WorkerMessage): void {
  parentPort?.postMessage(message);
}

const caller: Caller = { notify: (notice) => post({ type: 'notice', notice }), wake: () => post({ type: 'wake' }) };

parentPort?.on('message', async ({ spec, wiring }: Order) => {
  try {
    const host = createNodeHost(wiring, caller, false);
    const { machine, engineName } = await assembleMachine(spec, { targets: TARGETS, engines: ENGINES, host });
    post({ type: 'started', engine: engineName });
    post({ type: 'ended', outcome: await machine.run() });
  } catch (error) {
    const { code, message } = asTenderError(error);
    post({ type: 'failed', code, message });
  }
});
