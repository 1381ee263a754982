import type { Host } from './host.ts';
import type { Image } from './image/image.ts';
import type { EngineRow } from './machine/engines.ts';
import type { Harness } from './machine/harness.ts';
import type { MachineSpec } from './machine/spec.ts';

export interface Rigging<EngineName extends string, OwnHost extends Host> {
  readonly engines: readonly EngineRow<EngineName, OwnHost>[];
  readonly host: OwnHost;
  readonly harness?: Harness;
}

/** Changes the plug-ins for a guest that does more than boot. A plain one loads none of this code. */
export async function rig<EngineName extends string, OwnHost extends Host>(
  { saved, snapshotWhen }: MachineSpec,
  image: Image,
  plain: Rigging<EngineName, OwnHost>,
): Promise<Rigging<EngineName, OwnHost>> {
  if (snapshotWhen) (await import('./saved/origin.ts')).checkSavable(image, 'snapshots');
  const host = snapshotWhen
    ? (await import('./saved/snapshot-when.ts')).savingWhen(plain.host, snapshotWhen)
    : plain.host;
  if (!saved) return { ...plain, host };
  const { resuming, resumingEngines } = await import('./saved/resume.ts');
  return { host, engines: resumingEngines(plain.engines, saved), harness: resuming(saved) };
}
