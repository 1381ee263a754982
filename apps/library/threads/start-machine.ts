import type { NodeHost } from '../../../hosts/node/host.ts';
import { assembleMachine } from '../../../src/assemble.ts';
import type { Machine } from '../../../src/machine/machine.ts';
import type { EngineName } from '../engine-name.ts';
import { ENGINES } from '../engines.ts';
import { TARGETS } from '../targets.ts';
import type { Order } from './messages.ts';

/** Readies a machine on this thread, up to its first instruction. `onEngine` hears of an engine that takes over. */
export async function startMachine(
  { spec, confinement }: Order,
  host: NodeHost,
  onEngine: (name: EngineName) => void,
): Promise<{ machine: Machine; engineName: EngineName; holdsMemory(): boolean }> {
  const assembled = await assembleMachine(spec, { targets: TARGETS, engines: ENGINES, host }, onEngine);
  // What the host cannot do is for `doctor` to say.
  if (confinement) (await import('../../../hosts/node/sandbox/confine.ts')).confine(confinement);
  return { ...assembled, holdsMemory: host.holdsMemory };
}
