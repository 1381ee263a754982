// The program of a worker thread: it runs one machine for each message.
import { parentPort } from 'node:worker_threads';
import { asTenderError } from '../../../src/errors.ts';
import type { MachineSpec } from '../../../src/machine/spec.ts';
import { assembleMachine } from '../assemble.ts';
import type { WorkerMessage } from './messages.ts';

function post(message: WorkerMessage): void {
  parentPort?.postMessage(message);
}

parentPort?.on('message', async (spec: MachineSpec) => {
  try {
    const machine = await assembleMachine(spec, {
      sharesThread: false,
      notify: (notice) => post({ type: 'notice', notice }),
      wake: () => post({ type: 'wake' }),
    });
    post({ type: 'started', engine: machine.engineName });
    post({ type: 'ended', outcome: await machine.run() });
  } catch (error) {
    const { code, message } = asTenderError(error);
    post({ type: 'failed', code, message });
  }
});
