import { type Caller, createNodeHost, type NodeHost, type Wiring } from '../../../hosts/node/host.ts';
import { LoopDoorbell } from '../../../hosts/node/threads/loop-doorbell.ts';
import type { SharedDoorbell } from '../../../hosts/node/threads/shared-doorbell.ts';
import { doorbellPoller } from '../../../src/devices/net/net-poller.ts';
import { NeedsOwnThread } from '../../../src/machine/engines.ts';
import type { Order, RunningMachine } from './messages.ts';
import { startMachine } from './start-machine.ts';

/** The longest that a busy guest keeps its gateway waiting. */
const NETWORK_SLICE_MS = 2;

function turnEventLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** The guest and the far ends of its cables take turns, so that no frame has to wake another thread. */
function servingCables(wiring: Wiring, caller: Caller, bell: SharedDoorbell): [NodeHost, () => Promise<void>] {
  const doorbell = new LoopDoorbell(bell);
  const host: NodeHost = {
    ...createNodeHost(wiring, { ...caller, wake: () => {} }, true),
    doorbell,
    sliceMs: NETWORK_SLICE_MS,
    openPoller: async (nets) => doorbellPoller(nets, doorbell),
  };
  const betweenSlices = (): Promise<void> => {
    caller.wake();
    return doorbell.sleep();
  };
  return [host, betweenSlices];
}

/**
 * Saves the start of a worker, for a caller whose event loop can wait a slice. `undefined` if the engine cannot.
 * `bell` is the one that the cables ring, if the guest's networks are cables.
 */
export async function startInThisThread(
  order: Order,
  caller: Caller,
  bell: SharedDoorbell | undefined,
): Promise<RunningMachine | undefined> {
  const [host, betweenSlices] = bell
    ? servingCables(order.wiring, caller, bell)
    : [createNodeHost(order.wiring, caller, true), turnEventLoop];
  try {
    const { machine, engineName } = await startMachine(order, host, (name) => {
      running.engine = name;
    });
    const running: RunningMachine = {
      engine: engineName,
      outcome: turnEventLoop().then(() => machine.run(betweenSlices)),
    };
    return running;
  } catch (error) {
    if (error instanceof NeedsOwnThread) return undefined;
    throw error;
  }
}
