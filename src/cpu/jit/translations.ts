import type { DecodedInstruction } from './front-end.ts';
import { isSwitchCase } from './hot/graph.ts';
import { type Borders, writeHotRegion } from './hot/hot-region.ts';
import type { Linker } from './linker.ts';
import { writeCarefulInstruction } from './region/careful.ts';
import { writeColdRegion } from './region/cold.ts';
import { fetchInstruction, type Guest } from './region/guest.ts';
import { type Block, Profile } from './region/profile.ts';
import type { Tuning } from './tuning.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import { BLOCK_BITS, ENTRY } from './workspace.ts';

/** A module costs as much as translating some dozens of instructions, so one is filled up with likely callees. */
const COLD_BATCH_INSTRUCTIONS = 200;
const HOT_BATCH_REGIONS = 16;
/** After this many builds, what a hot region lacks becomes a region of its own. */
const MOST_BUILDS = 6;
const NEVER = 0x7fff_ffff;

/** An address at which the dispatcher can start. */
interface Entry {
  readonly block: Block;
  code: number;
  countdown: number;
  /** Reserved as soon as a hot region wants to call it. */
  hotSlot: number;
  /** Whether `hotSlot` may be found by lookup, which passes no flags on. */
  isPublic: boolean;
  builds: number;
}

/** All translated code of one guest: what is translated when, and how the dispatcher finds it. */
export class Translations {
  readonly linker: Linker;
  readonly profile: Profile;
  /** See `HotOptions`. */
  isSampled = false;
  private readonly guest: Guest;
  private readonly state: DataView;
  private readonly tuning: Tuning;
  private readonly keepsFlags: boolean;
  private readonly entries = new Map<number, Entry>();
  private readonly hotRegions = new Map<Entry, Borders>();
  private readonly carefulCode = new Map<number, number>();

  constructor(guest: Guest, state: DataView, linker: Linker, tuning: Tuning, keepsFlags: boolean) {
    this.guest = guest;
    this.state = state;
    this.linker = linker;
    this.tuning = tuning;
    this.keepsFlags = keepsFlags;
    this.profile = new Profile(state, guest);
    this.emptyLookupEntry(0);
  }

  /** There is too much code, or it may drop flags that are read. It must all be discarded before any more runs. */
  get isStale(): boolean {
    const { linker, tuning } = this;
    if (this.profile.flagsCrossCalls && !this.keepsFlags) return true;
    return linker.bytes > tuning.mostBytes || linker.modules > tuning.mostModules;
  }

  /** Makes the lookup table lead to code for `address`. False if no instruction can be fetched there. */
  prepare(address: number): boolean {
    if (!this.profile.blocks.has(address)) this.translateCold(address);
    const entry = this.entryAt(address);
    if (entry === undefined) return false;
    this.saveCountdown(address);
    if (--entry.countdown < 0) this.promote(entry);
    this.publish(entry);
    return true;
  }

  /** The dispatcher's code for running the one instruction at `address` carefully, if it can be fetched. */
  careful(address: number): number | undefined {
    let code = this.carefulCode.get(address);
    const instruction: DecodedInstruction | undefined =
      code === undefined ? fetchInstruction(this.guest, address) : undefined;
    if (instruction !== undefined) {
      const module = new ModuleWriter();
      writeCarefulInstruction(module, this.guest, instruction);
      code = this.linker.register(this.linker.link(module)[0]) << BLOCK_BITS;
      this.carefulCode.set(address, code);
    }
    return code;
  }

  /** Leaves the lookup table ready for the next set of translations. */
  discard(): void {
    for (const address of this.entries.keys()) this.emptyLookupEntry(address);
    this.profile.readLog();
  }

  /** An entry is empty when it holds an address that belongs elsewhere. Zeros would do, but for address 0's own. */
  private emptyLookupEntry(address: number): void {
    const { workspace } = this.guest;
    const place = workspace.entryFor(address);
    this.state.setUint32(place + ENTRY.address, place === workspace.entryFor(0) ? 1 : 0, true);
  }

  private entryAt(address: number): Entry | undefined {
    let entry = this.entries.get(address);
    const block = entry === undefined ? this.profile.blocks.get(address) : undefined;
    if (block !== undefined) {
      entry = { block, code: block.code, countdown: this.tuning.hotAfter, hotSlot: 0, isPublic: false, builds: 0 };
      this.entries.set(address, entry);
    }
    return entry;
  }

  /** The countdown of whichever entry is in the table where `address` belongs. */
  private saveCountdown(address: number): void {
    const place = this.guest.workspace.entryFor(address);
    const resident = this.entries.get(this.state.getUint32(place + ENTRY.address, true));
    if (resident !== undefined) resident.countdown = this.state.getInt32(place + ENTRY.countdown, true);
  }

  private publish({ block, code, countdown, hotSlot, isPublic }: Entry): void {
    const place = this.guest.workspace.entryFor(block.address);
    this.state.setUint32(place + ENTRY.address, block.address, true);
    this.state.setUint32(place + ENTRY.code, code, true);
    this.state.setUint32(place + ENTRY.hotSlot, isPublic ? hotSlot : 0, true);
    this.state.setInt32(place + ENTRY.countdown, countdown, true);
  }

  private translateCold(address: number): void {
    const module = new ModuleWriter();
    const regions: Block[][] = [];
    const roots = [address];
    let instructions = 0;
    for (const root of roots) {
      if (instructions > COLD_BATCH_INSTRUCTIONS) break;
      const blocks = writeColdRegion(module, this.guest, this.profile, root);
      if (blocks.length > 0) regions.push(blocks);
      for (const { length, flow, target } of blocks) {
        instructions += length;
        if (flow === 'call' && target !== undefined) roots.push(target);
      }
    }
    if (regions.length === 0) return;
    for (const [index, region] of this.linker.link(module).entries()) {
      let code = this.linker.register(region) << BLOCK_BITS;
      for (const block of regions[index]) block.code = code++;
    }
  }

  /** Rebuilds the hot regions that should have held this entry, or else makes it the root of a new one. */
  private promote(entry: Entry): void {
    entry.countdown = entry.builds > 0 ? NEVER : this.tuning.hotAfter;
    if (entry.builds > 0) return;
    this.profile.readLog();
    const owners: Entry[] = [];
    for (const [owner, borders] of this.hotRegions) {
      if (owner.builds < MOST_BUILDS && this.isMissingFrom(borders, entry.block.address)) owners.push(owner);
    }
    this.translateHot(new Set(owners.length > 0 ? owners : [entry]));
  }

  private isMissingFrom({ unexplored, switches }: Borders, address: number): boolean {
    if (unexplored.has(address)) return true;
    for (const [site, cases] of switches) {
      const isCase = this.profile.targetsOf(site).has(address) && isSwitchCase(this.profile, site, address);
      if (isCase && !cases.includes(address)) return true;
    }
    return false;
  }

  /** Takes along the neighbours that are about to become hot too. */
  private translateHot(roots: Set<Entry>): void {
    const { guest, profile, linker, keepsFlags, isSampled } = this;
    const module = new ModuleWriter();
    const options = { keepsFlags, isSampled, slotFor: (address: number): number => this.hotSlotFor(address) };
    for (const root of roots) {
      const borders = writeHotRegion(module, guest, profile, root.block, options);
      this.hotRegions.set(root, borders);
      for (const address of borders.neighbours) {
        const neighbour = profile.runsOf(address) > this.tuning.hotAfter / 2 ? this.entryAt(address) : undefined;
        if (neighbour?.builds === 0 && roots.size < HOT_BATCH_REGIONS) roots.add(neighbour);
      }
    }
    const regions = linker.link(module);
    for (const [index, root] of [...roots].entries()) {
      const { address } = root.block;
      this.saveCountdown(address);
      root.builds++;
      root.code = linker.register(regions[index]) << BLOCK_BITS;
      root.countdown = NEVER;
      root.isPublic = keepsFlags || profile.liveFlagsAt(address) === 0;
      linker.fillHotSlot(this.hotSlotFor(address), regions[index]);
      this.publish(root);
    }
  }

  private hotSlotFor(address: number): number {
    const entry = this.profile.runsOf(address) > 0 ? this.entryAt(address) : undefined;
    if (entry === undefined) return 0;
    entry.hotSlot ||= this.linker.newHotSlot();
    return entry.hotSlot;
  }
}
