import type { Architecture } from '../../abi/architecture.ts';
import type { Target } from '../../abi/notes.ts';
import type { Engine, EngineConfig } from '../cpu/engine.ts';
import { TenderError } from '../errors.ts';
import type { Host } from '../host.ts';
import type { Image } from '../image/image.ts';
import type { Devices } from './devices.ts';
import type { MachineSpec } from './spec.ts';

export interface EngineRequest<OwnHost extends Host = Host> {
  readonly spec: MachineSpec;
  readonly image: Image;
  readonly devices: Devices;
  readonly config: EngineConfig;
  readonly host: OwnHost;
}

/** What an engine can do, known without loading it. */
export interface Capabilities {
  readonly targets: readonly Target[] | 'all';
  /** It runs both architectures on every host. */
  readonly emulates: boolean;
  readonly executableHeap: boolean;
  readonly debugging: 'none' | 'breakpoints' | 'watchpoints';
  /** `run` returns when its slice is over. Without that, it can be neither profiled nor share a thread. */
  readonly timeSlices: boolean;
  /** Its engines have a `continuation`. */
  readonly snapshots?: true;
  /** It takes `inputs`, has `rewinding`, and runs a guest alike on every host. */
  readonly repeatable?: true;
  /** Its guest's memory is an ordinary buffer, which closing it does not free. */
  readonly leavesMemory?: true;
  /** It can start and then fail on its first entry, and its guest acts only through the bus. `auto` then moves on. */
  readonly onProbation?: true;
}

/** A table of these is in the order in which `auto` tries them: the fastest first. */
export interface EngineRow<Name extends string = string, OwnHost extends Host = Host> extends Capabilities {
  readonly name: Name;
  /** If no engine starts, its refusal is the one to tell. */
  readonly isPreferred?: boolean;
  /** Why this host cannot have it, as far as can be told at once and without loading it. */
  obstacle?(architecture: Architecture): string | undefined;
  /** Why `auto` leaves it out even if it starts. */
  passedOver?(): string | undefined;
  /** Throws ENGINE_UNAVAILABLE if the host turns out to refuse. */
  start(request: EngineRequest<OwnHost>): Promise<Engine>;
}

/** The engine would hold the thread until the guest ends, so the machine must start again on a thread of its own. */
export class NeedsOwnThread extends Error {}

function runs({ targets }: Capabilities, target: Target): boolean {
  return targets === 'all' || targets.includes(target);
}

function forDebugging<Row extends Capabilities>(table: readonly Row[]): Row[] {
  return ['watchpoints', 'breakpoints'].flatMap((level) => table.filter(({ debugging }) => debugging === level));
}

function obstacleTo(row: EngineRow, table: readonly EngineRow[], { spec, image }: EngineRequest): string | undefined {
  const use = (rows: readonly EngineRow[], count: number): string =>
    `use ${rows
      .slice(0, count)
      .map(({ name }) => `--engine=${name}`)
      .join(' or ')}`;
  const others = table.filter((other) => runs(other, image.target));
  const emulators = others.filter(({ emulates }) => emulates);
  if (!runs(row, image.target)) return `it runs only ${[row.targets].flat().join(' and ')} images; ${use(others, 2)}`;
  const obstacle = row.obstacle?.(image.architecture);
  if (obstacle !== undefined) return obstacle;
  if (spec.gdb && row.debugging === 'none') return `it cannot serve a debugger; ${use(forDebugging(others), 1)}`;
  if (spec.profile !== undefined && !row.timeSlices)
    return `it cannot be profiled; ${use(
      emulators.filter(({ timeSlices }) => timeSlices),
      1,
    )}`;
  if (spec.snapshotWhen && !row.snapshots) return 'it takes no snapshots; use --engine=jit';
  if (spec.executableHeap && !row.executableHeap) {
    const able = emulators.filter(({ executableHeap }) => executableHeap);
    return `the ${row.name} engine cannot run code from writable memory; ${able.length > 0 ? use(able, 1) : 'leave the executable heap out'}`;
  }
  return spec.engine === 'auto' ? row.passedOver?.() : undefined;
}

/** The engine, or why there is none. */
async function attempt<OwnHost extends Host>(
  row: EngineRow<string, OwnHost>,
  table: readonly EngineRow[],
  request: EngineRequest<OwnHost>,
): Promise<Engine | string> {
  const cannot = (reason: string): string =>
    reason.startsWith(`the ${row.name} engine`) ? reason : `the ${row.name} engine cannot run this guest: ${reason}`;
  const obstacle = obstacleTo(row, table, request);
  if (obstacle !== undefined) return cannot(obstacle);
  if (!row.timeSlices && request.host.sharesThread) throw new NeedsOwnThread();
  try {
    return await row.start(request);
  } catch (error) {
    if (error instanceof TenderError && error.code === 'ENGINE_UNAVAILABLE') return cannot(error.message);
    throw error;
  }
}

/** Starts the engine that was asked for, or for `auto` the best one that does start. */
export async function startEngine<Name extends string, OwnHost extends Host>(
  table: readonly EngineRow<Name, OwnHost>[],
  request: EngineRequest<OwnHost>,
): Promise<{ row: EngineRow<Name, OwnHost>; engine: Engine }> {
  const { engine: asked, gdb, executableHeap } = request.spec;
  const candidates = asked !== 'auto' ? table.filter(({ name }) => name === asked) : gdb ? forDebugging(table) : table;
  const refusals = new Map<Capabilities, string>();
  for (const row of candidates) {
    const result = await attempt(row, table, request);
    if (typeof result !== 'string') return { row, engine: result };
    refusals.set(row, result);
  }
  // The engine that would serve on any host has the telling refusal.
  const emulators = candidates.filter((row) => row.emulates && runs(row, request.image.target));
  const telling =
    candidates.find(({ isPreferred }) => isPreferred) ??
    emulators.find((row) => row.executableHeap || !executableHeap) ??
    emulators[0] ??
    candidates[0];
  const preface = asked === 'auto' ? 'no engine can run this guest here (see "ts-tender doctor"): ' : '';
  throw new TenderError('ENGINE_UNAVAILABLE', `${preface}${refusals.get(telling)}`);
}
