import { nowMs } from '../../src/time.ts';
import type { Loaded, Saved } from './cache-format.ts';
import type { Graph } from './hot/graph.ts';
import { writeHotRegion } from './hot/hot-region.ts';
import { Promotion } from './hot/promotion.ts';
import type { Callee, Linker } from './linker.ts';
import { present } from './present.ts';
import { type Counts, RECORD } from './profile/counts.ts';
import { Profile } from './profile/profile.ts';
import { writeCarefulInstruction } from './region/careful.ts';
import { fetchInstruction, type Guest } from './region/guest.ts';
import { Regions } from './regions.ts';
import { startModule } from './relays.ts';
import type { TimeSlice } from './time-slice.ts';
import type { Tuning } from './tuning.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import { FIELD } from './workspace.ts';

/** A module costs more the more regions there are, so one takes along what is getting warm, up to this many instructions. */
const BATCH_INSTRUCTIONS = 20_000;
const IDLE_BATCH_INSTRUCTIONS = 1000;
/** A lower `hotAfter` asks for hot code at once, whatever it costs. */
const PATIENT_FROM = 100;
/**
 * Translating takes many times as long until V8 has optimized the translator, so at first it is put off as long. That
 * fades as this many bytes are translated, and as the guest burns this much fuel, of which a unit is about a nanosecond.
 */
const EARLY = { caution: 20, bytes: 200_000, fuel: 700e6 };
/** A profiler's rations of fuel are about this many times smaller. */
const RATIONS_PER_SAMPLE = 64;
/** A hint has 16 bits. */
const MOST_SLOTS = 60_000;

/** By this thread, for any guest. */
let translatedBytes = 0;

/** The runs after which a block is on its way to being hot. */
export function warmAfter({ hotAfter }: Tuning): number {
  return Math.ceil(hotAfter / 4);
}

/** All translated code of one guest: what is translated when. */
export class Translations {
  readonly linker: Linker;
  /** See `HotOptions`. */
  isSampled = false;
  /** When the last region was made. */
  lastGrowth = 0;
  readonly #guest: Guest;
  readonly #state: DataView;
  readonly #slice: TimeSlice;
  readonly #tuning: Tuning;
  readonly #isPatient: boolean;
  readonly #counts: Counts;
  readonly #profile: Profile;
  readonly #promotion: Promotion;
  readonly #regions: Regions;
  readonly #carefulSlots = new Map<number, number>();
  /** The runs that a block had from the cache, which are no reason to translate it now. */
  readonly #earlierRuns = new Map<number, number>();
  readonly #warm = new Set<number>();
  #smallRations = 0;
  #cached: Loaded | undefined = undefined;

  constructor(guest: Guest, state: DataView, slice: TimeSlice, linker: Linker, counts: Counts, tuning: Tuning) {
    this.#guest = guest;
    this.#state = state;
    this.#slice = slice;
    this.linker = linker;
    this.#counts = counts;
    this.#tuning = tuning;
    this.#regions = new Regions(linker, state, guest.workspace);
    this.#isPatient = tuning.hotAfter >= PATIENT_FROM;
    this.#profile = new Profile(guest, counts);
    this.#promotion = new Promotion(this.#profile, this.#isPatient ? tuning.hotAfter / 2 : 0);
  }

  get isFull(): boolean {
    const { bytes, modules, regions } = this.linker;
    const { mostBytes, mostModules } = this.#tuning;
    return bytes > mostBytes || modules > mostModules || regions.size > MOST_SLOTS || this.#counts.isFull;
  }

  /** The slot of the region at `address`, or 0 to interpret. The dispatcher has just counted a run of it. */
  prepare(address: number): number {
    const counts = this.#counts;
    const record = counts.findBlock(address);
    if (record === 0) return 0;
    if ((counts.get(record, RECORD.countdown) | 0) < 0) {
      const { hotAfter } = this.#tuning;
      const earlier = this.#earlierRuns.get(address) ?? counts.get(record, RECORD.runs) - warmAfter(this.#tuning);
      this.#earlierRuns.set(address, earlier);
      const left = hotAfter * this.#caution - (counts.get(record, RECORD.runs) - earlier);
      counts.set(record, RECORD.countdown, left > 0 ? Math.min(left, hotAfter) : hotAfter);
      if (left > 0) this.#warm.add(address);
      else this.#promote((promotion) => promotion.onTrip(address));
    }
    return counts.get(record, RECORD.slot);
  }

  get hasWarmCode(): boolean {
    return this.#warm.size > 0 && !this.isFull;
  }

  /** A small batch, so that a guest which wakes up does not wait long. */
  translateWarmCode(): void {
    this.#promote(() => this.#takeWarm(0, IDLE_BATCH_INSTRUCTIONS), false);
  }

  /** Fuel has run out, which makes a sample of where the guest spends its time. */
  sample(): void {
    const root = this.#state.getUint32(FIELD.lastRegion, true);
    this.#state.setUint32(FIELD.lastRegion, 0, true);
    if (this.isSampled && ++this.#smallRations % RATIONS_PER_SAMPLE !== 0) return;
    if (root !== 0) this.#promote((promotion) => promotion.onSample(root));
  }

  /** See SERVICE.miss. Returns whether that has led to new code. */
  miss(): boolean {
    const root = this.#state.getUint32(FIELD.lastRegion, true);
    this.#readCachedRegions();
    if (!this.#promotion.countMiss(root) || this.isFull) return false;
    this.#promote((promotion) => promotion.rebuild(root));
    return true;
  }

  /** The slot for running the one instruction at `address` carefully, if it can be fetched. */
  careful(address: number): number | undefined {
    const known = this.#carefulSlots.get(address);
    if (known !== undefined) return known;
    const { linker } = this;
    const instruction = fetchInstruction(this.#guest, address);
    if (instruction === undefined) return undefined;
    const module = new ModuleWriter(linker);
    writeCarefulInstruction(module, this.#guest, instruction);
    const slot = linker.regions.add(linker.link(module.finish(), linker.shared)[0]);
    this.#carefulSlots.set(address, slot);
    return slot;
  }

  /** Its part of the cache. */
  contents(): Pick<Saved, 'counts' | 'slots' | 'regions'> {
    this.#readCachedRegions();
    return { counts: this.#counts.contents(warmAfter(this.#tuning)), ...this.#regions.contents() };
  }

  discard(): void {
    this.#regions.discard();
  }

  /** Takes the profile and the regions of an earlier run. */
  restore(cached: Loaded, functions: readonly Callee[]): void {
    const counts = this.#counts;
    this.#cached = cached;
    counts.restore(cached.counts);
    for (const address of this.#regions.restore(cached, functions)) {
      const record = counts.findBlock(address);
      if (record === 0 || counts.get(record, RECORD.slot) === 0) continue;
      counts.set(record, RECORD.slot, 0);
      counts.set(record, RECORD.countdown, warmAfter(this.#tuning));
    }
  }

  get #caution(): number {
    const progress = Math.max(translatedBytes / EARLY.bytes, this.#slice.work / EARLY.fuel);
    return this.#isPatient ? Math.max(1, Math.round(EARLY.caution * (1 - progress))) : 1;
  }

  #readCachedRegions(): void {
    const regions = this.#cached?.regions() ?? [];
    this.#regions.remember(regions);
    for (const { outline } of regions) this.#promotion.restore(outline);
    this.#cached = undefined;
  }

  #promote(choose: (promotion: Promotion) => Graph[], takesCompanions = true): void {
    this.#readCachedRegions();
    this.#profile.refresh();
    const graphs = choose(this.#promotion);
    if (graphs.length === 0) return;
    if (takesCompanions) {
      for (const graph of graphs) this.#promotion.record(graph);
      graphs.push(...this.#takeWarm(warmAfter(this.#tuning) * this.#caution, BATCH_INSTRUCTIONS));
    }
    this.#translate(graphs);
  }

  #translate(graphs: Graph[]): void {
    const { linker, isSampled } = this;
    const regions = this.#regions;
    const module = startModule(linker);
    const slotFor = (target: number): number =>
      regions.hasSlot(target) || this.#profile.runsOf(target) > 0 ? regions.slotFor(target) : 0;
    const fresh = graphs.map((graph) => ({
      outline: present(this.#promotion.outlines.get(graph.root.address)),
      code: writeHotRegion(module, this.#guest, this.#profile, graph, { isSampled, slotFor }),
    }));
    translatedBytes += module.code.length;
    for (const { code } of fresh) if (code.isPortable) linker.keptBytes += code.body.length;
    regions.link(module, fresh);
    for (const { root, isStub } of graphs) {
      // The interpreter goes on running a stub itself, to learn where it leads each new caller.
      this.#counts.set(
        this.#counts.findBlock(root.address),
        RECORD.slot,
        isStub && this.#isPatient ? 0 : regions.slotFor(root.address),
      );
    }
    // What the interpreter has counted so far is no reason for another region.
    for (const { nodes } of graphs) for (const { block } of nodes) this.#rest(block.address);
    this.lastGrowth = nowMs();
  }

  /** Whole functions come first, which leaves less for regions that start within one. */
  #takeWarm(leastRuns: number, instructions: number): Graph[] {
    const profile = this.#profile;
    const graphs: Graph[] = [];
    const ready = [...this.#warm].filter((address) => profile.runsOf(address) >= leastRuns);
    let size = 0;
    for (const address of [...ready.filter((one) => profile.isCallee(one)), ...ready]) {
      if (size > instructions) break;
      for (const graph of this.#warm.delete(address) ? this.#promotion.companion(address) : []) {
        this.#promotion.record(graph);
        graphs.push(graph);
        size += graph.size;
      }
    }
    return graphs;
  }

  #rest(address: number): void {
    this.#counts.set(this.#counts.findBlock(address), RECORD.countdown, this.#tuning.hotAfter);
  }
}
