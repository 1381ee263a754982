import { nowMs } from '../../src/time.ts';
import type { Loaded, Saved, SavedRegion } from './cache-format.ts';
import { ENTER } from './calls.ts';
import type { Graph } from './hot/graph.ts';
import { writeHotRegion } from './hot/hot-region.ts';
import { Promotion } from './hot/promotion.ts';
import type { Callee, Linker } from './linker.ts';
import { type Counts, RECORD } from './profile/counts.ts';
import { Profile } from './profile/profile.ts';
import { writeCarefulInstruction } from './region/careful.ts';
import { fetchInstruction, type Guest } from './region/guest.ts';
import { RELAYS, startModule } from './relays.ts';
import type { Tuning } from './tuning.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import { FIELD } from './workspace.ts';

/** A module costs more the more regions there are, so one takes along what is getting warm, up to this many instructions. */
const BATCH_INSTRUCTIONS = 5000;
const IDLE_BATCH_INSTRUCTIONS = 1000;
/** A lower `hotAfter` asks for hot code at once, whatever it costs. */
const PATIENT_FROM = 100;
/** Translating takes several times as long until V8 has optimized the translator, so at first it is put off as long. */
const EARLY_CAUTION = 5;
const EARLY_BYTES = 200_000;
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

/** All translated code of one guest: what is translated when, and how the dispatcher finds it. */
export class Translations {
  readonly linker: Linker;
  /** See `HotOptions`. */
  isSampled = false;
  /** When the last region was made. */
  lastGrowth = 0;
  readonly #guest: Guest;
  readonly #state: DataView;
  readonly #tuning: Tuning;
  readonly #isPatient: boolean;
  readonly #counts: Counts;
  readonly #profile: Profile;
  readonly #promotion: Promotion;
  /** Whether the regions' code is kept for the cache. */
  readonly #isCached: boolean;
  /** By address. A slot is reserved as soon as a region wants to call it. */
  readonly #slots = new Map<number, number>();
  readonly #carefulSlots = new Map<number, number>();
  readonly #regions = new Map<number, SavedRegion>();
  /** The runs that a block had from the cache, which are no reason to translate it now. */
  readonly #earlierRuns = new Map<number, number>();
  readonly #warm = new Set<number>();
  #smallRations = 0;
  #cached: Loaded | undefined = undefined;

  constructor(guest: Guest, state: DataView, linker: Linker, counts: Counts, tuning: Tuning, isCached: boolean) {
    this.#guest = guest;
    this.#state = state;
    this.linker = linker;
    this.#counts = counts;
    this.#tuning = tuning;
    this.#isCached = isCached;
    state.setUint32(FIELD.hintsStart, guest.workspace.hintsStart, true);
    state.setUint32(FIELD.hintsMask, guest.workspace.hintsMask, true);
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
    const slots = new Uint32Array(this.linker.regions.size);
    for (const [address, slot] of this.#slots) slots[slot] = address;
    const regions = [...this.#regions.values()].filter(({ code }) => code.isPortable);
    return { counts: this.#counts.contents(warmAfter(this.#tuning)), slots, regions: () => regions };
  }

  /** Leaves the hints ready for the next set of translations. */
  discard(): void {
    for (const address of this.#slots.keys()) this.#state.setUint16(this.#guest.workspace.hintFor(address), 0, true);
  }

  /** Takes the profile and the regions of an earlier run. */
  restore(cached: Loaded, functions: readonly Callee[]): void {
    const { linker } = this;
    const counts = this.#counts;
    const { slots, roots } = cached;
    this.#cached = cached;
    counts.restore(cached.counts);
    for (let slot = 0; slot < slots.length; slot++) if (slots[slot] !== 0) this.#slots.set(slots[slot], slot);
    const present = new Set(roots);
    for (const [address, slot] of this.#slots) {
      if (present.has(address)) continue;
      linker.regions.table.set(slot, linker.functionOf(ENTER));
      const record = counts.findBlock(address);
      if (record === 0 || counts.get(record, RECORD.slot) === 0) continue;
      counts.set(record, RECORD.slot, 0);
      counts.set(record, RECORD.countdown, warmAfter(this.#tuning));
    }
    for (const [index, region] of functions.entries()) this.#publish(roots[index], region);
  }

  get #caution(): number {
    return this.#isPatient && translatedBytes < EARLY_BYTES ? EARLY_CAUTION : 1;
  }

  #readCachedRegions(): void {
    for (const region of this.#cached?.regions() ?? []) {
      this.#regions.set(region.outline.root, region);
      this.#promotion.restore(region.outline);
    }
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
    const promotion = this.#promotion;
    const module = startModule(linker);
    const options = { isSampled, slotFor: (target: number): number => this.#slotFor(target) };
    for (const graph of graphs) {
      const code = writeHotRegion(module, this.#guest, this.#profile, graph, options);
      const outline = promotion.outlines.get(graph.root.address);
      if (!this.#isCached || outline === undefined) continue;
      this.#regions.set(outline.root, { outline, code });
      if (code.isPortable) linker.keptBytes += code.body.length;
    }
    const functions = linker.link(module.finish(), linker.regions).slice(RELAYS.length);
    translatedBytes += module.code.length;
    for (const [index, { root, isStub }] of graphs.entries()) {
      const slot = this.#publish(root.address, functions[index]);
      // The interpreter goes on running a stub itself, to learn where it leads each new caller.
      this.#counts.set(this.#counts.findBlock(root.address), RECORD.slot, isStub && this.#isPatient ? 0 : slot);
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

  #publish(address: number, region: Callee): number {
    const slot = this.#slotFor(address);
    this.linker.regions.table.set(slot, region);
    if (slot <= 0xffff) this.#state.setUint16(this.#guest.workspace.hintFor(address), slot, true);
    return slot;
  }

  #slotFor(address: number): number {
    let slot = this.#slots.get(address);
    if (slot === undefined) {
      if (this.#profile.runsOf(address) === 0) return 0;
      slot = this.linker.regions.add(this.linker.functionOf(ENTER));
      this.#slots.set(address, slot);
    }
    return slot;
  }
}
