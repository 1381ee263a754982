import { badOption } from './errors.ts';
import type { Host } from './host.ts';
import type { Image } from './image/image.ts';
import type { EngineRow } from './machine/engines.ts';
import type { Harness } from './machine/harness.ts';
import type { MachineSpec } from './machine/spec.ts';
import type { Recorder } from './replay/recorder.ts';

export interface Rigging<EngineName extends string, OwnHost extends Host> {
  readonly engines: readonly EngineRow<EngineName, OwnHost>[];
  readonly host: OwnHost;
  readonly harness?: Harness;
}

async function checkTarget(image: Image, feature: string): Promise<void> {
  (await import('./saved/origin.ts')).checkSavable(image, feature);
}

/** The recorder sees what the simulation gives the guest. */
function recorded(simulated: Harness, recorder: Recorder): Harness {
  return {
    inputs: (real) => recorder.inputs(simulated.inputs?.(real) ?? real),
    devices: (real) => recorder.devices(simulated.devices?.(real) ?? real),
    services: (real) => recorder.services(simulated.services?.(real) ?? real),
    call: simulated.call?.bind(simulated),
    ready: () => recorder.ready(),
    run: (sliceMs, isSampled) => recorder.run(sliceMs, isSampled),
    review: (ending) => recorder.review(ending),
  };
}

async function repeatableHarness(
  spec: MachineSpec,
  image: Image,
  host: Host,
  given?: Harness,
): Promise<Harness | undefined> {
  const { saved, record, gdb, simulate } = spec;
  const simulated =
    simulate === undefined ? given : (await import('./simulation/alone.ts')).simulatedAlone(simulate, host);
  if (simulated) await checkTarget(image, 'simulations');
  if (saved?.kind === 'recording') {
    if (gdb) return new (await import('./replay/reverse/rewinder.ts')).Rewinder(saved, host);
    return new (await import('./replay/replayer.ts')).Replayer(saved, host);
  }
  if (record === undefined) return simulated;
  if (saved) throw badOption('a recording starts at a boot, not at a snapshot; leave --record out');
  if (gdb)
    throw badOption('gdb could change the guest behind the recording; record without --gdb, and debug the replay');
  await checkTarget(image, 'recordings');
  const recorder = new (await import('./replay/recorder.ts')).Recorder(spec, host);
  return simulated ? recorded(simulated, recorder) : recorder;
}

/** Changes the plug-ins for a guest that does more than boot. A plain one loads none of this code. */
export async function rig<EngineName extends string, OwnHost extends Host>(
  spec: MachineSpec,
  image: Image,
  plain: Rigging<EngineName, OwnHost>,
): Promise<Rigging<EngineName, OwnHost>> {
  const { saved, snapshotWhen } = spec;
  let { host } = plain;
  if (snapshotWhen) {
    if (spec.gdb) throw badOption('a guest under gdb cannot be saved; leave --gdb out');
    await checkTarget(image, 'snapshots');
    host = (await import('./saved/snapshot-when.ts')).savingWhen(host, snapshotWhen);
  }
  const harness = await repeatableHarness(spec, image, host, plain.harness);
  if (harness) {
    if (spec.executableHeap)
      throw badOption('a run with an executable heap cannot be repeated; leave --x-exec-heap out');
    const obstacle = (): string => 'its runs cannot be repeated; use --engine=jit';
    return { host, harness, engines: plain.engines.map((row) => (row.repeatable ? row : { ...row, obstacle })) };
  }
  if (saved?.kind !== 'snapshot') return { ...plain, host };
  const { resuming, resumingEngines } = await import('./saved/resume.ts');
  return { host, engines: resumingEngines(plain.engines, saved), harness: resuming(saved) };
}
