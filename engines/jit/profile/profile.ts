import type { DecodedInstruction, Flow } from '../front-end.ts';
import { fetchInstruction, type Guest } from '../region/guest.ts';
import { type Counts, RECORD } from './counts.ts';

/** Instructions that run one after another, up to a branch or to where another block starts. */
export interface Block {
  readonly address: number;
  readonly instructions: readonly DecodedInstruction[];
  /** These describe the last instruction. */
  readonly next: number;
  readonly flow: Flow;
  readonly target: number | undefined;
}

const LONGEST_BLOCK = 3000;
const MOST_KEPT_BLOCKS = 4000;
const MOST_TARGETS_PER_SITE = 1024;

function append(lists: Map<number, number[]>, key: number, item: number): void {
  const list = lists.get(key);
  if (list === undefined) lists.set(key, [item]);
  else if (list.length < MOST_TARGETS_PER_SITE) list.push(item);
}

/** What the interpreter has shown about the guest: its blocks, how often they ran, and where computed branches went. */
export class Profile {
  readonly counts: Counts;
  readonly #guest: Guest;
  readonly #blocks = new Map<number, Block>();
  /** From before the last `refresh`. A region is often built again soon after it was first looked at. */
  readonly #earlierBlocks = new Map<number, Block>();
  /** The records of each site's targets. */
  readonly #branches = new Map<number, number[]>();
  /** The sites of each target. */
  readonly #sources = new Map<number, number[]>();
  #unread: number;

  constructor(guest: Guest, counts: Counts) {
    this.#guest = guest;
    this.counts = counts;
    this.#unread = counts.first;
  }

  /** Catches up with the interpreter, which may have found new starts within known blocks. */
  refresh(): void {
    const { counts } = this;
    if (this.#earlierBlocks.size > MOST_KEPT_BLOCKS) this.#earlierBlocks.clear();
    this.#blocks.clear();
    for (const { end } = counts; this.#unread < end; this.#unread += RECORD.size) {
      const site = counts.get(this.#unread, RECORD.site);
      if (site === 0) continue;
      append(this.#branches, site, this.#unread);
      append(this.#sources, counts.get(this.#unread, RECORD.address), site);
    }
  }

  /** How often control came to `address` by a branch, taken or not, or by a call or a return. */
  runsOf(address: number): number {
    return this.#fieldOf(address, RECORD.runs);
  }

  /** The start of the function that the block seems to be part of, or 0. */
  ownerOf(address: number): number {
    return this.#fieldOf(address, RECORD.owner);
  }

  isCallee(address: number): boolean {
    return this.ownerOf(address) === address;
  }

  /** For a function that has only had tail calls. */
  markCallee(address: number): void {
    const record = this.counts.findBlock(address);
    if (record !== 0) this.counts.set(record, RECORD.owner, address);
  }

  /** Undefined unless a block that starts there has run. */
  blockAt(address: number): Block | undefined {
    let block = this.#blocks.get(address);
    if (block === undefined && this.runsOf(address) > 0) {
      const earlier = this.#earlierBlocks.get(address);
      block = earlier !== undefined && this.#isWhole(earlier) ? earlier : this.#decode(address);
      if (block === undefined) return undefined;
      this.#blocks.set(address, block);
      this.#earlierBlocks.set(address, block);
    }
    return block;
  }

  hasTargets(site: number): boolean {
    return this.#branches.has(site);
  }

  /** Where the computed branch before `site` was seen to go, likeliest first. */
  targetsOf(site: number): { address: number; runs: number }[] {
    const { counts } = this;
    return (this.#branches.get(site) ?? [])
      .map((record) => ({ address: counts.get(record, RECORD.address), runs: counts.get(record, RECORD.runs) }))
      .sort((a, b) => b.runs - a.runs);
  }

  /** The computed branches that were seen to go to `target`. */
  sitesOf(target: number): readonly number[] {
    return this.#sources.get(target) ?? [];
  }

  #fieldOf(address: number, field: number): number {
    const record = this.counts.findBlock(address);
    return record === 0 ? 0 : this.counts.get(record, field);
  }

  #isWhole({ instructions }: Block): boolean {
    return instructions.every(({ address }, index) => index === 0 || this.counts.findBlock(address) === 0);
  }

  #decode(address: number): Block | undefined {
    const guest = this.#guest;
    const { frontEnd } = guest;
    let last = fetchInstruction(guest, address);
    if (last === undefined) return undefined;
    const instructions = [last];
    let flow = frontEnd.flow(last);
    while (flow === 'next' && instructions.length < LONGEST_BLOCK && this.counts.findBlock(last.next) === 0) {
      const following = fetchInstruction(guest, last.next);
      if (following === undefined) break;
      last = following;
      instructions.push(last);
      flow = frontEnd.flow(last);
    }
    const target = flow === 'next' || flow === 'stop' ? undefined : frontEnd.target(last);
    return { address, instructions, next: last.next, flow, target };
  }
}
