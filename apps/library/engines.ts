import { kvmIsHardwareBacked, kvmObstacle } from '../../engines/kvm/support.ts';
import { processObstacle } from '../../engines/process/support.ts';
import { snapshotStoreFor } from '../../hosts/node/snapshot-stores.ts';
import type { Engine, EngineConfig, EngineName } from '../../src/cpu/engine.ts';
import { TenderError } from '../../src/errors.ts';
import type { Image } from '../../src/image/image.ts';
import type { Devices } from '../../src/machine/devices.ts';
import type { MachineHost, MachineSpec } from '../../src/machine/spec.ts';

export interface EngineRequest {
  readonly spec: MachineSpec;
  readonly image: Image;
  readonly devices: Devices;
  readonly config: EngineConfig;
  readonly host: MachineHost;
}

/** The engine would hold the thread until the guest ends, so the machine must start again in a worker. */
export class NeedsOwnThread extends Error {}

interface Candidate {
  /** Why the engine cannot serve, as far as can be told at once and without loading it. */
  obstacle(request: EngineRequest): string | undefined;
  /** Throws ENGINE_UNAVAILABLE if the host turns out to refuse. */
  start(request: EngineRequest): Promise<Engine>;
}

const NO_DEBUGGER = 'it cannot serve a debugger; use --engine=jit';

const CANDIDATES: Readonly<Record<EngineName, Candidate>> = {
  kvm: {
    obstacle: ({ config }) =>
      config.mode === 'user'
        ? 'it runs only hvt images; use --engine=process or jit'
        : kvmObstacle(config.architecture),
    start: async ({ config }) => (await import('../../engines/kvm/engine.ts')).createKvmEngine(config),
  },
  process: {
    obstacle: ({ config }) => processObstacle(config.architecture) ?? (config.debuggable ? NO_DEBUGGER : undefined),
    async start({ spec, image, devices, config }): Promise<Engine> {
      // A tracer must see every call.
      if (config.mode === 'user' && !spec.trace) {
        return (await import('../../tenders/spt/direct-io.ts')).createDirectEngine(config, image, devices, spec);
      }
      return (await import('../../engines/process/engine.ts')).createProcessEngine(config);
    },
  },
  jit: {
    // Only trying shows whether there is address space for it.
    obstacle: () => undefined,
    start: async ({ config, host }) =>
      (await import('../../engines/jit/engine.ts')).createJitEngine(
        config,
        {},
        snapshotStoreFor(config.layout, !host.sharesThread),
      ),
  },
  unicorn: {
    obstacle({ spec, config }): string | undefined {
      if (config.debuggable) return NO_DEBUGGER;
      return spec.profile === undefined ? undefined : 'it cannot be profiled; use --engine=jit';
    },
    async start({ spec, config, host }): Promise<Engine> {
      if (host.sharesThread) throw new NeedsOwnThread();
      const { UnicornEngine } = await import('../../engines/unicorn/engine.ts');
      const { UnicornStopper } = await import('../../engines/unicorn/stopper.ts');
      return new UnicornEngine(config, new UnicornStopper(spec.control.unicornStopper));
    },
  },
};

export const FASTEST_FIRST: readonly EngineName[] = ['kvm', 'process', 'jit', 'unicorn'];
/** Only the translator has watchpoints. */
const BEST_DEBUGGER_FIRST: readonly EngineName[] = ['jit', 'kvm'];

/** Why `auto` leaves out an engine even if it starts. */
export function passedOver(name: EngineName): string | undefined {
  if (name !== 'kvm' || kvmIsHardwareBacked()) return undefined;
  return 'this KVM is not backed by hardware';
}

/** The engine, or why there is none. */
async function attempt(name: EngineName, request: EngineRequest): Promise<Engine | string> {
  const cannot = (reason: string): string =>
    reason.startsWith(`the ${name} engine`) ? reason : `the ${name} engine cannot run this guest: ${reason}`;
  const obstacle =
    CANDIDATES[name].obstacle(request) ?? (request.spec.engine === 'auto' ? passedOver(name) : undefined);
  if (obstacle !== undefined) return cannot(obstacle);
  try {
    return await CANDIDATES[name].start(request);
  } catch (error) {
    if (error instanceof TenderError && error.code === 'ENGINE_UNAVAILABLE') return cannot(error.message);
    throw error;
  }
}

/** Starts the engine that was asked for, or for `auto` the fastest one that does start. */
export async function startEngine(request: EngineRequest): Promise<{ name: EngineName; engine: Engine }> {
  const asked = request.spec.engine;
  const preferred = request.config.debuggable ? BEST_DEBUGGER_FIRST : FASTEST_FIRST;
  const refusals = new Map<EngineName, string>();
  for (const name of asked === 'auto' ? preferred : [asked]) {
    const result = await attempt(name, request);
    if (typeof result !== 'string') return { name, engine: result };
    refusals.set(name, result);
  }
  if (asked !== 'auto') throw new TenderError('ENGINE_UNAVAILABLE', `${refusals.get(asked)}`);
  // The engine that would serve on any host has the telling refusal.
  const refusal = (request.spec.executableHeap && refusals.get('unicorn')) || refusals.get('jit');
  throw new TenderError('ENGINE_UNAVAILABLE', `no engine can run this guest here (see "ts-tender doctor"): ${refusal}`);
}
