// The worker in which a browser runs guests, one after another.
import { createJitEngine } from '../../engines/jit/engine.ts';
import { WebWorld } from '../../hosts/web/host.ts';
import { postingTo } from '../../hosts/web/messages.ts';
import { assembleMachine } from '../../src/assemble.ts';
import type { EngineRow } from '../../src/machine/engines.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { JIT_CAPABILITIES } from '../library/jit-capabilities.ts';
import { TARGETS } from '../library/targets.ts';
import { asTenderError, type Order, type WorkerMessage } from './messages.ts';

async function run({ spec, kit }: Order, world: WebWorld, onStarted: () => void): Promise<Outcome> {
  const jit: EngineRow<'jit'> = {
    name: 'jit',
    ...JIT_CAPABILITIES,
    obstacle: () => ('WebAssembly' in globalThis ? undefined : 'this browser has WebAssembly turned off; turn it on'),
    start: ({ config }) => createJitEngine(config, {}, { loadKit: () => kit }),
  };
  try {
    const { machine } = await assembleMachine(spec, { targets: TARGETS, engines: [jit], host: world.host });
    onStarted();
    return await machine.run(world.betweenSlices);
  } finally {
    await world.close();
  }
}

self.onmessage = async ({ data: order }: MessageEvent<Order>): Promise<void> => {
  const post = postingTo<WorkerMessage>(order.port);
  const world = new WebWorld(order.wiring, post);
  try {
    const outcome = await run(order, world, () => {
      // Until now the port has kept the caller's messages, so that they find every device open.
      order.port.onmessage = ({ data }) => world.receive(data);
      post({ type: 'started' });
    });
    post({ type: 'ended', outcome });
  } catch (error) {
    const { code, message } = asTenderError(error);
    post({ type: 'failed', code, message });
  }
  order.port.onmessage = null;
};
