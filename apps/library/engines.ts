import { kvmIsHardwareBacked, kvmObstacle } from '../../engines/kvm/support.ts';
import { processObstacle } from '../../engines/process/support.ts';
import type { NodeHost } from '../../hosts/node/host.ts';
import { jitSupplies } from '../../hosts/node/jit-supplies.ts';
import type { Engine } from '../../src/cpu/engine.ts';
import type { EngineRow } from '../../src/machine/engines.ts';
import type { EngineName } from './engine-name.ts';
import { JIT_CAPABILITIES } from './jit-capabilities.ts';

interface NodeEngineRow extends EngineRow<EngineName, NodeHost> {
  /** For an engine without time slices: gives the way to end its run from another thread. One call may be missed. */
  loadInterrupt?(shared: SharedArrayBuffer): Promise<() => void>;
}

function webAssemblyObstacle(): string | undefined {
  // V8 compiles no WebAssembly for these, or has no room for a guest's memory.
  if (['ia32', 'arm'].includes(process.arch)) return 'this Node is a 32-bit one; use a 64-bit Node';
  return 'WebAssembly' in globalThis ? undefined : 'this Node has WebAssembly turned off; start it without --jitless';
}

/** The fastest first. */
export const ENGINES: readonly NodeEngineRow[] = [
  {
    name: 'kvm',
    targets: ['hvt'],
    emulates: false,
    executableHeap: true,
    debugging: 'breakpoints',
    timeSlices: true,
    snapshots: true,
    onProbation: true,
    obstacle: kvmObstacle,
    passedOver: () => (kvmIsHardwareBacked() ? undefined : 'this KVM is not backed by hardware'),
    start: async ({ config }) => (await import('../../engines/kvm/engine.ts')).createKvmEngine(config),
  },
  {
    name: 'process',
    targets: ['hvt', 'spt'],
    emulates: false,
    executableHeap: true,
    debugging: 'none',
    timeSlices: true,
    snapshots: true,
    obstacle: processObstacle,
    start: async (request) => (await import('../../engines/process/start.ts')).startProcessEngine(request),
  },
  {
    name: 'jit',
    ...JIT_CAPABILITIES,
    obstacle: webAssemblyObstacle,
    start: async ({ config, host }) =>
      (await import('../../engines/jit/engine.ts')).createJitEngine(
        config,
        {},
        jitSupplies(config, !host.sharesThread),
      ),
  },
  {
    name: 'unicorn',
    targets: ['hvt', 'spt'],
    emulates: true,
    executableHeap: true,
    debugging: 'none',
    timeSlices: false,
    leavesMemory: true,
    async start({ config, host }): Promise<Engine> {
      const { UnicornEngine } = await import('../../engines/unicorn/engine.ts');
      const { UnicornStopper } = await import('../../engines/unicorn/stopper.ts');
      return new UnicornEngine(config, new UnicornStopper(host.wiring.control.interrupt));
    },
    async loadInterrupt(shared): Promise<() => void> {
      const stopper = new (await import('../../engines/unicorn/stopper.ts')).UnicornStopper(shared);
      return () => stopper.stop();
    },
  },
];

/** Undefined for `auto`. */
export function engineNamed(name: string): NodeEngineRow | undefined {
  return ENGINES.find((row) => row.name === name);
}
