import { nowMs } from '../../src/time.ts';
import { ENTER, LOG_BRANCH, REGION, RETRY } from './dispatcher.ts';
import type { Linker } from './linker.ts';
import { writeColdRegion } from './region/cold.ts';
import type { Guest } from './region/guest.ts';
import type { Block, Profile } from './region/profile.ts';
import { decodeSnapshot, encodeSnapshot, type PortableRegion, type SnapshotStore, snapshotKey } from './snapshot.ts';
import { requestV8Flag } from './v8-flags.ts';
import type { ModuleWriter } from './wasm/module-writer.ts';
import { BLOCK_BITS } from './workspace.ts';

/** A module costs as much as translating some dozens of instructions, so one is filled up with likely callees. */
const BATCH_INSTRUCTIONS = 80;
/** The share of new regions that is worth saving a snapshot again for. */
const LEAST_GROWTH = 0.1;
/** From here on V8 optimizes the translator itself, and inlining its many small closures costs more than it saves. */
const MANY_BATCHES = 30;

/** Makes cold translations in batches, and saves and restores them if there is a store. */
export class ColdCode {
  /** When the last batch was made. */
  lastGrowth = 0;
  private readonly guest: Guest;
  private readonly profile: Profile;
  private readonly linker: Linker;
  private readonly store: SnapshotStore | undefined;
  private portable: PortableRegion[] = [];
  private savedCount = 0;
  private batches = 0;

  constructor(guest: Guest, profile: Profile, linker: Linker, store: SnapshotStore | undefined) {
    this.guest = guest;
    this.profile = profile;
    this.linker = linker;
    // Portable code relies on these having the same slots in every run.
    for (const callee of [ENTER, RETRY, LOG_BRANCH]) linker.slotOf(linker.coldCalls, callee);
    this.store = guest.keepsFlags ? undefined : store;
    const snapshot = this.store?.load(snapshotKey(guest));
    if (snapshot !== undefined) this.restore(snapshot);
  }

  translate(address: number): void {
    const module = this.newModule();
    const regions: Block[][] = [];
    const roots = [address];
    let instructions = 0;
    for (let index = 0; index < roots.length && instructions <= BATCH_INSTRUCTIONS; index++) {
      const start = module.code.length;
      const region = writeColdRegion(module, this.guest, this.profile, roots[index]);
      if (region === undefined) continue;
      const { blocks, isPortable } = region;
      regions.push(blocks);
      if (isPortable && this.store !== undefined) this.portable.push({ body: module.code.bytes.slice(start), blocks });
      for (const { length, flow, target } of blocks) {
        instructions += length;
        if (flow === 'call' && target !== undefined) roots.push(target);
      }
    }
    if (regions.length > 0) this.link(module, regions);
    this.lastGrowth = nowMs();
    if (++this.batches === MANY_BATCHES) requestV8Flag('--no-turbo-inlining');
  }

  /** Does nothing unless there is enough that is new. */
  save(): void {
    const { portable, profile } = this;
    if (portable.length <= this.savedCount * (1 + LEAST_GROWTH) || profile.flagsCrossCalls) return;
    this.store?.save(snapshotKey(this.guest), encodeSnapshot(portable));
    this.savedCount = portable.length;
  }

  private restore(snapshot: Uint8Array): void {
    const module = this.newModule();
    this.portable = decodeSnapshot(snapshot, module);
    this.savedCount = this.portable.length;
    const regions = this.portable.map(({ blocks }) => blocks);
    for (const blocks of regions) this.profile.restore(blocks);
    this.link(module, regions);
  }

  private newModule(): ModuleWriter {
    const module = this.linker.newModule(this.linker.coldCalls);
    // And on these having the same type indices.
    module.typeIndex(REGION);
    module.typeIndex(LOG_BRANCH);
    return module;
  }

  private link(module: ModuleWriter, regions: readonly (readonly Block[])[]): void {
    const { linker } = this;
    linker.link(module.finish(), linker.coldCalls).forEach((region, index) => {
      let code = linker.regions.add(region) << BLOCK_BITS;
      for (const block of regions[index]) block.code = code++;
    });
  }
}
