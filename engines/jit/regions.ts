import type { Loaded, Saved } from './cache-format.ts';
import { ENTER } from './calls.ts';
import { addRegions, type SavedRegion } from './hot/saved-region.ts';
import type { Callee, Linker } from './linker.ts';
import type { ModuleWriter } from './wasm/module-writer.ts';
import { FIELD, type Workspace } from './workspace.ts';

/**
 * Each module has its own copy of the table and its own pages, so code that is spread over many fills the host's caches.
 * A module of at least this many bytes, and a quarter the size of all the rest, therefore takes the rest along.
 */
const MERGING_FROM = 100_000;

/** The hot regions of one guest: their code, their slots in the table, and the hints that lead to them. */
export class Regions {
  readonly #linker: Linker;
  readonly #state: DataView;
  readonly #workspace: Workspace;
  /** By address. A slot is reserved as soon as a region wants to call it. */
  readonly #slots = new Map<number, number>();
  readonly #latest = new Map<number, SavedRegion>();

  constructor(linker: Linker, state: DataView, workspace: Workspace) {
    this.#linker = linker;
    this.#state = state;
    this.#workspace = workspace;
    state.setUint32(FIELD.hintsStart, workspace.hintsStart, true);
    state.setUint32(FIELD.hintsMask, workspace.hintsMask, true);
  }

  hasSlot(address: number): boolean {
    return this.#slots.has(address);
  }

  slotFor(address: number): number {
    const slot = this.#slots.get(address) ?? this.#linker.regions.add(this.#linker.functionOf(ENTER));
    this.#slots.set(address, slot);
    return slot;
  }

  /** Compiles a module that has the relays and then `fresh`, which replace any regions with the same roots. */
  link(module: ModuleWriter, fresh: readonly SavedRegion[]): void {
    for (const { outline } of fresh) this.#latest.delete(outline.root);
    const { length } = module.code;
    const others = length < MERGING_FROM ? [] : [...this.#latest.values()];
    const merged = others.reduce((sum, { code }) => sum + code.body.length, 0) < 4 * length ? others : [];
    addRegions(module, merged);
    const functions = this.#linker.linkRegions(module.finish());
    for (const [index, { outline }] of [...fresh, ...merged].entries()) this.#publish(outline.root, functions[index]);
    this.remember(fresh);
  }

  /** Keeps the code of regions that are linked already. */
  remember(regions: readonly SavedRegion[]): void {
    for (const region of regions) this.#latest.set(region.outline.root, region);
  }

  contents(): Pick<Saved, 'slots' | 'regions'> {
    const slots = new Uint32Array(this.#linker.regions.size);
    for (const [address, slot] of this.#slots) slots[slot] = address;
    const regions = [...this.#latest.values()].filter(({ code }) => code.isPortable);
    return { slots, regions: () => regions };
  }

  /** Takes the slots and regions of an earlier run. Returns the addresses that have a slot but no region. */
  restore({ slots, roots }: Loaded, functions: readonly Callee[]): number[] {
    for (let slot = 0; slot < slots.length; slot++) if (slots[slot] !== 0) this.#slots.set(slots[slot], slot);
    for (const [index, region] of functions.entries()) this.#publish(roots[index], region);
    const present = new Set(roots);
    const absent = [...this.#slots.keys()].filter((address) => !present.has(address));
    const enter = this.#linker.functionOf(ENTER);
    for (const address of absent) this.#linker.regions.table.set(this.slotFor(address), enter);
    return absent;
  }

  /** Leaves the hints ready for the next set of translations. */
  discard(): void {
    for (const address of this.#slots.keys()) this.#state.setUint16(this.#workspace.hintFor(address), 0, true);
  }

  #publish(address: number, region: Callee): void {
    const slot = this.slotFor(address);
    this.#linker.regions.table.set(slot, region);
    if (slot <= 0xffff) this.#state.setUint16(this.#workspace.hintFor(address), slot, true);
  }
}
