import type { Flow } from '../front-end.ts';
import { ALL_FLAGS } from '../state.ts';
import { FIELD, LOG, type Workspace } from '../workspace.ts';
import type { Guest } from './guest.ts';

/** A basic block that has a cold translation. */
export interface Block {
  readonly address: number;
  /** In instructions. */
  readonly length: number;
  readonly fuel: number;
  /** The address of its last instruction, which `next`, `flow` and `target` describe. */
  readonly last: number;
  readonly next: number;
  readonly flow: Flow;
  readonly target: number | undefined;
  /** The flags that it reads before setting them, and those that it sets. */
  readonly flagsRead: number;
  readonly flagsWritten: number;
  /** The address of its count of runs. */
  readonly counter: number;
  /** How the dispatcher reaches its cold translation, once that is linked. */
  code: number;
}

/** How many blocks a search for a read of the flags looks at before it gives up. */
const FLAG_SEARCH_LIMIT = 64;
const MOST_TARGETS_PER_SITE = 1024;

/** What cold code has shown about the guest: its blocks, how often they ran, and where computed branches went. */
export class Profile {
  readonly blocks = new Map<number, Block>();
  readonly callees = new Set<number>();
  /** Compilers never pass flags through a call or a return. This is set once some code is seen to. */
  flagsCrossCalls = false;
  /** The flags that translations pass through calls and returns. */
  readonly flagsAcrossCalls: number;
  private readonly state: DataView;
  private readonly workspace: Workspace;
  private readonly targetCounts = new Map<number, Map<number, number>>();
  private readonly flagBits: number;
  private readonly computedCalls = new Set<number>();
  private countersUsed = 0;

  constructor(state: DataView, { workspace, frontEnd, keepsFlags }: Guest) {
    this.flagsAcrossCalls = keepsFlags ? ALL_FLAGS : 0;
    this.state = state;
    this.workspace = workspace;
    this.flagBits = frontEnd.layout.registers.reduce((bits, { flagBit }) => bits | flagBit, 0);
  }

  newCounter(): number {
    const { countersStart, countersSize } = this.workspace;
    const counter = countersStart + ((4 * this.countersUsed++) % countersSize);
    if (4 * this.countersUsed <= countersSize) this.state.setUint32(counter, 0, true);
    return counter;
  }

  add(blocks: readonly Block[]): void {
    for (const block of blocks) this.insert(block);
    if (blocks.every((block) => block.flagsRead === 0)) return;
    // After a call that never returns comes the target of some branch, which may well read that branch's flags.
    const returnSites = new Set(blocks.map(({ address }) => address));
    for (const { flow, target } of blocks) if (flow !== 'call' && target !== undefined) returnSites.delete(target);
    for (const { flow, next, address } of blocks) {
      if (flow === 'call' && returnSites.has(next)) this.flagsCrossCalls ||= this.searchFlags(next, 0) !== 0;
      if (this.callees.has(address)) this.flagsCrossCalls ||= this.searchFlags(address, 0) !== 0;
    }
  }

  /** Takes blocks from an earlier run, which have their counters already. */
  restore(blocks: readonly Block[]): void {
    for (let index = 0; index < blocks.length; index++) this.insert(blocks[index]);
    const lastCounter = blocks[blocks.length - 1].counter;
    this.countersUsed = Math.max(this.countersUsed, (lastCounter - this.workspace.countersStart) / 4 + 1);
  }

  runsOf(address: number): number {
    const block = this.blocks.get(address);
    return block === undefined ? 0 : this.state.getUint32(block.counter, true);
  }

  /** The flags that may be read from `address` on. */
  liveFlagsAt(address: number): number {
    if (this.flagsAcrossCalls !== 0) return ALL_FLAGS;
    const block = this.blocks.get(address);
    // Most blocks set the flags before anything reads them.
    if (block !== undefined && (block.flagsWritten | block.flagsRead) === this.flagBits) return block.flagsRead;
    return this.searchFlags(address, ALL_FLAGS);
  }

  /** The flags that may be read where the block's jump, call or return goes. */
  liveFlagsAfter({ flow, target }: Block): number {
    if (target !== undefined) return this.liveFlagsAt(target);
    return flow === 'jump' ? ALL_FLAGS : this.flagsAcrossCalls;
  }

  /** How often the computed branch at `site` was seen to go where. */
  targetsOf(site: number): ReadonlyMap<number, number> {
    return this.targetCounts.get(site) ?? new Map();
  }

  /** Moves the branch log's records into the counts. */
  readLog(): void {
    const { state } = this;
    let offset = state.getUint32(FIELD.logOffset, true);
    for (;;) {
      offset = (offset === 0 ? LOG.size : offset) - LOG.recordSize;
      const site = state.getUint32(LOG.start + offset, true);
      if (site === 0) return;
      state.setUint32(LOG.start + offset, 0, true);
      const target = state.getUint32(LOG.start + offset + 4, true);
      if (this.computedCalls.has(site)) this.callees.add(target);
      const counts = this.targetCounts.get(site) ?? new Map<number, number>();
      if (counts.size < MOST_TARGETS_PER_SITE) counts.set(target, (counts.get(target) ?? 0) + 1);
      this.targetCounts.set(site, counts);
    }
  }

  private insert(block: Block): void {
    this.blocks.set(block.address, block);
    if (block.flow !== 'call') return;
    if (block.target === undefined) this.computedCalls.add(block.last);
    else this.callees.add(block.target);
  }

  /** `assumed` is what code that cannot be seen is taken to read. */
  private searchFlags(start: number, assumed: number): number {
    const searched = new Map<number, number>();
    const search = (address: number | undefined, wanted: number): number => {
      const block = address === undefined ? undefined : this.blocks.get(address);
      if (block === undefined || searched.size > FLAG_SEARCH_LIMIT) return wanted & assumed;
      const fresh = wanted & ~(searched.get(block.address) ?? 0);
      searched.set(block.address, wanted | (searched.get(block.address) ?? 0));
      const left = fresh & ~block.flagsWritten & ~block.flagsRead;
      const { flow } = block;
      let read = fresh & block.flagsRead;
      if (left === 0 || flow === 'return') return read;
      if (flow === 'call') return read | (this.blocks.has(block.target ?? 0) ? search(block.target, left) : 0);
      if (flow !== 'jump') read |= search(block.next, left);
      if (flow === 'jump' || flow === 'branch') read |= search(block.target, left);
      return read;
    };
    return search(start, this.flagBits);
  }
}
