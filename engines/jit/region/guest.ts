import type { EngineConfig } from '../../../src/cpu/engine.ts';
import type { GuestMemory } from '../../../src/memory/memory.ts';
import type { DecodedInstruction, Emulation, FloatFlags, FrontEnd, HostFunction } from '../front-end.ts';
import type { Workspace } from '../workspace.ts';
import type { FreeRanges } from './access-checks.ts';

/** Gives JavaScript the numbers by which translated code calls it. */
export interface HostNumbers {
  ofFunction(hostFunction: HostFunction): number;
  ofEmulation(emulation: Emulation): number;
}

export const VERDICT = { allowed: 0, trapped: 1, device: 2 };

/** Everything that a translation depends on. */
export interface Guest {
  readonly frontEnd: FrontEnd;
  readonly mode: EngineConfig['mode'];
  readonly memory: GuestMemory;
  readonly workspace: Workspace;
  readonly freeRanges: FreeRanges;
  readonly breakpoints: ReadonlySet<number>;
  readonly hostNumbers: HostNumbers;
  readonly floatFlags: FloatFlags;
}

/** The end of the executable range that holds `address`, or 0. */
export function endOfCode({ memory }: Guest, address: number): number {
  const ranges = memory.layout.executable;
  for (let index = 0; index < ranges.length; index++) {
    if (address >= ranges[index].start && address < ranges[index].end) return ranges[index].end;
  }
  return 0;
}

/** Undefined if fetching it would fault. */
export function fetchInstruction(guest: Guest, address: number): DecodedInstruction | undefined {
  const end = endOfCode(guest, address);
  if (end === 0 || address % guest.frontEnd.alignment !== 0) return undefined;
  return guest.frontEnd.decode(guest.memory.bytes, address, end);
}
