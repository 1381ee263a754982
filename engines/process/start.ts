import type { Engine } from '../../src/cpu/engine.ts';
import type { EngineRequest } from '../../src/machine/engines.ts';
import type { DirectCalls } from './direct-calls.ts';
import { createProcessEngine } from './engine.ts';

/** A call stays in the guest's process only if nothing in the tender has to see it. */
async function directCallsFor({ spec, image, devices, config }: EngineRequest): Promise<DirectCalls | undefined> {
  if (spec.trace) return undefined;
  const captures = spec.devices.some((device) => device.type === 'NET_BASIC' && device.pcap !== undefined);
  // A resumed guest's clock is not Linux's.
  if (config.mode === 'user')
    return spec.saved ? undefined : new (await import('./direct-io.ts')).DirectIo(image, devices, captures);
  // Only x86_64 has shortcuts into the helper. A profile needs the guest's own registers, and to see it sleep.
  if (config.architecture !== 'x86_64' || captures || spec.profile !== undefined) return undefined;
  if (![...devices.nets.values()].some(({ fd }) => fd !== undefined)) return undefined;
  return new (await import('./direct-hypercalls.ts')).DirectHypercalls(devices.nets);
}

export async function startProcessEngine(request: EngineRequest): Promise<Engine> {
  return createProcessEngine(request.config, await directCallsFor(request));
}
