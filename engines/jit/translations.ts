import { ColdCode } from './cold-code.ts';
import type { Graph } from './hot/graph.ts';
import { writeHotRegion } from './hot/hot-region.ts';
import { Promotion } from './hot/promotion.ts';
import type { Linker } from './linker.ts';
import { writeCarefulInstruction } from './region/careful.ts';
import { fetchInstruction, type Guest } from './region/guest.ts';
import { type Block, Profile } from './region/profile.ts';
import type { SnapshotStore } from './snapshot.ts';
import type { Tuning } from './tuning.ts';
import { BLOCK_BITS, ENTRY } from './workspace.ts';

const HOT_BATCH_REGIONS = 16;
/** A lower `hotAfter` asks for hot code at once, whatever it costs. */
const PATIENT_FROM = 100;
/** Beyond this, hot regions reach new callees through the dispatcher. */
const MOST_HOT_SLOTS = 8192;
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
}

/** All translated code of one guest: what is translated when, and how the dispatcher finds it. */
export class Translations {
  readonly linker: Linker;
  readonly profile: Profile;
  readonly cold: ColdCode;
  /** See `HotOptions`. */
  isSampled = false;
  private readonly guest: Guest;
  private readonly state: DataView;
  private readonly tuning: Tuning;
  private readonly entries = new Map<number, Entry>();
  private readonly promotion: Promotion;
  private readonly carefulCode = new Map<number, number>();

  constructor(guest: Guest, state: DataView, linker: Linker, tuning: Tuning, store: SnapshotStore | undefined) {
    this.guest = guest;
    this.state = state;
    this.linker = linker;
    this.tuning = tuning;
    this.profile = new Profile(state, guest);
    this.promotion = new Promotion(this.profile, tuning.hotAfter >= PATIENT_FROM);
    this.cold = new ColdCode(guest, this.profile, linker, store);
    this.emptyLookupEntry(0);
  }

  /** Whether it has turned out that the code may drop flags that are read. */
  get isUnsound(): boolean {
    return this.profile.flagsCrossCalls && !this.guest.keepsFlags;
  }

  get isFull(): boolean {
    const { linker, tuning } = this;
    return linker.bytes > tuning.mostBytes || linker.modules > tuning.mostModules;
  }

  /** Makes the lookup table lead to code for `address`. False if no instruction can be fetched there. */
  prepare(address: number): boolean {
    if (!this.profile.blocks.has(address)) this.cold.translate(address);
    const entry = this.entryAt(address);
    if (entry === undefined) return false;
    this.saveCountdown(address);
    if (--entry.countdown < 0) {
      entry.countdown = this.tuning.hotAfter;
      this.publish(entry);
      this.translateHot(this.promotion.onTrip(entry.block));
    }
    this.publish(entry);
    return true;
  }

  /** The dispatcher's code for running the one instruction at `address` carefully, if it can be fetched. */
  careful(address: number): number | undefined {
    const known = this.carefulCode.get(address);
    if (known !== undefined) return known;
    const { guest, linker } = this;
    const instruction = fetchInstruction(guest, address);
    if (instruction === undefined) return undefined;
    const module = linker.newModule(linker.coldCalls);
    writeCarefulInstruction(module, guest, instruction);
    const code = linker.regions.add(linker.link(module.finish(), linker.coldCalls)[0]) << BLOCK_BITS;
    this.carefulCode.set(address, code);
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
      entry = { block, code: block.code, countdown: this.tuning.hotAfter, hotSlot: 0, isPublic: false };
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

  /** Takes along the neighbours that are about to become hot too. */
  private translateHot(graphs: Graph[]): void {
    if (graphs.length === 0) return;
    const { guest, profile, promotion, linker, isSampled } = this;
    const module = linker.newModule(linker.hotCalls);
    const options = { isSampled, slotFor: (address: number): number => this.hotSlotFor(address) };
    for (const graph of graphs) {
      const borders = writeHotRegion(module, guest, profile, graph, options);
      promotion.record(graph, borders);
      for (const address of borders.neighbours) {
        const isWarm = profile.runsOf(address) > this.tuning.hotAfter / 2 && graphs.length < HOT_BATCH_REGIONS;
        if (!isWarm || graphs.some(({ root }) => root.address === address)) continue;
        const companion = promotion.companion(profile.blocks.get(address) as Block);
        if (companion !== undefined) graphs.push(companion);
      }
    }
    for (const [index, region] of linker.link(module.finish(), linker.hotCalls).entries()) {
      const { address } = graphs[index].root;
      const entry = this.entryAt(address) as Entry;
      this.saveCountdown(address);
      entry.code = linker.regions.add(region) << BLOCK_BITS;
      entry.countdown = NEVER;
      entry.isPublic = guest.keepsFlags || profile.liveFlagsAt(address) === 0;
      if (this.hotSlotFor(address) !== 0) linker.hotCalls.table.set(entry.hotSlot, region);
      this.publish(entry);
    }
  }

  private hotSlotFor(address: number): number {
    const entry = this.profile.runsOf(address) > 0 ? this.entryAt(address) : undefined;
    if (entry === undefined) return 0;
    const { hotCalls, enter } = this.linker;
    if (hotCalls.size < MOST_HOT_SLOTS) entry.hotSlot ||= hotCalls.add(enter);
    return entry.hotSlot;
  }
}
