// What the two architectures share. The guest runs in ring 0 or EL1 only as far as it can tell: it really runs
// unprivileged, above a supervisor of a few instructions that hands every exception to the engine. KVM would
// otherwise deliver traps where the tender cannot see them, and the guest could switch its own protections off.

import type { EngineConfig, Stop } from '../../src/cpu/engine.ts';
import type { Registers } from '../../src/cpu/registers.ts';
import { regionsOf } from '../../src/memory/memory.ts';
import { buildPageTables, type Mapping } from '../../src/memory/page-tables.ts';
import { hex } from '../../src/text.ts';
import { Exit, RUN } from './api.ts';
import type { VirtualMachine } from './virtual-machine.ts';

/** Virtual and physical alike: above guest memory and the hypercall window. */
export const SUPERVISOR_BASE = 0x1_4000_0000;

export interface KvmCpu {
  readonly registers: Registers;
  readonly counterHz: number;
  /** Runs the guest up to its next exit and serves that. Undefined lets it go on, and a signal gives `yield`. */
  advance(): Stop | undefined;
  /** The same for one instruction, whatever signals come. */
  step(): Stop | undefined;
}

/** Maps `contents` at SUPERVISOR_BASE with page tables after it, which cover the guest's memory and `regions`. */
export function installSupervisor(
  machine: VirtualMachine,
  { architecture, layout }: EngineConfig,
  contents: Uint8Array,
  regions: readonly Mapping[],
): { memory: DataView; pageTables: bigint } {
  const root = SUPERVISOR_BASE + contents.length;
  const guest = regionsOf(layout).map((region) => ({ ...region, unprivileged: true }));
  const tables = buildPageTables(architecture, [...guest, ...regions], root);
  const { buffer } = machine.addMemory(SUPERVISOR_BASE, contents.length + tables.length);
  new Uint8Array(buffer).set(contents);
  new Uint8Array(buffer).set(tables, contents.length);
  return { memory: new DataView(buffer), pageTables: BigInt(root) };
}

export function kvmFailure(problem: string): Stop {
  return { kind: 'failure', reason: `KVM gave up (${problem})`, advice: 'try --engine=jit' };
}

export function unexpectedExit({ exit }: VirtualMachine): Stop {
  const reason = exit.getUint32(RUN.reason, true);
  const detail = hex(exit.getUint32(RUN.detail, true));
  if (reason === Exit.INTERNAL_ERROR) return kvmFailure(`internal error ${detail}`);
  if (reason === Exit.FAIL_ENTRY) return kvmFailure(`entry failure ${detail}`);
  return kvmFailure(reason === Exit.SHUTDOWN ? 'the CPU shut down' : `exit reason ${reason}`);
}
