import type { Engine, EngineConfig, EngineName } from '../../src/cpu/engine.ts';
import { TenderError } from '../../src/errors.ts';
import type { Image } from '../../src/image/image.ts';
import type { Devices } from './devices.ts';
import type { MachineHost, MachineSpec } from './spec.ts';

export interface EngineRequest {
  readonly spec: MachineSpec;
  readonly image: Image;
  readonly devices: Devices;
  readonly config: EngineConfig;
  readonly host: MachineHost;
}

/** The engine would hold the thread until the guest ends, so the machine must start again in a worker. */
export class NeedsOwnThread extends Error {}

export async function startEngine({
  spec,
  config,
  host,
}: EngineRequest): Promise<{ name: EngineName; engine: Engine }> {
  if (spec.engine !== 'auto' && spec.engine !== 'unicorn') {
    throw new TenderError('ENGINE_UNAVAILABLE', `the ${spec.engine} engine is not available; use --engine=unicorn`);
  }
  if (host.sharesThread) throw new NeedsOwnThread();
  const { UnicornEngine } = await import('../../src/cpu/unicorn/engine.ts');
  const { UnicornStopper } = await import('../../src/cpu/unicorn/stopper.ts');
  return { name: 'unicorn', engine: new UnicornEngine(config, new UnicornStopper(spec.control.unicornStopper)) };
}
