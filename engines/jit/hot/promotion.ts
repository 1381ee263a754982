// Decides what to translate. A region costs about as much as interpreting each of its instructions `hotAfter` times,
// so it is made once that much has been spent on them.
import type { Block, Profile } from '../profile/profile.ts';
import { edgesOf, Graph, MOST_INSTRUCTIONS } from './graph.ts';
import { LAVISH, SPARING, staysInFunction } from './inlining.ts';

/** After this many builds, what a region lacks becomes a region of its own. */
const MOST_BUILDS = 6;
/** Only the first builds expect each computed branch to go where it has gone before. */
const BOLD_BUILDS = 3;
/** A region is made again after this many misses for each of its instructions. */
const MISSES_PER_INSTRUCTION = 8;
/** A function that was called this often will probably be called again. */
const OFTEN_CALLED = 8;
/** How many instructions a region that starts within a function may share with other regions. */
const MOST_SHARED = 300;
/** Such a region also leaves out what runs this many times less often than its root. */
const RARITY = 500;
/** Each trip of an address that a region lacks pays for translating this many of its instructions again. */
const INSTRUCTIONS_PER_TRIP = 40;
/** After this many, the address gets a region of its own to use meanwhile. */
const PATIENT_TRIPS = 8;
/** A region is made again with more inlining after this many samples, and one more for every so many instructions. */
const LEAST_SAMPLES = 8;
const INSTRUCTIONS_PER_SAMPLE = 40;
/** Those must be among this many. Where time is spread evenly, more inlining only fills the host's caches. */
const SAMPLE_WINDOW = 300;
/** It must also save this many calls for each instruction. A call costs as much as some twenty. */
const LEAST_GAIN = 0.002;

/** What is remembered of a region, in a form that JSON keeps. */
export interface Outline {
  readonly root: number;
  /** In instructions. */
  readonly size: number;
  readonly builds: number;
  readonly isLavish: boolean;
  /** Its own blocks, not those that it inlines. */
  readonly blocks: readonly number[];
  /** Where it leaves for blocks that no region held. */
  readonly unexplored: readonly number[];
  /** The sites of its computed jumps. */
  readonly switches: readonly number[];
}

function addTo(lists: Map<number, Set<number>>, keys: readonly number[], root: number): void {
  for (const key of keys) lists.set(key, (lists.get(key) ?? new Set<number>()).add(root));
}

export class Promotion {
  readonly outlines: Map<number, Outline> = new Map();
  readonly #profile: Profile;
  /** The average runs for each instruction from which a region is worth making, or 0 if it always is. */
  readonly #leastHeat: number;
  readonly #covered = new Set<number>();
  /** The roots of the regions that lack a block, and of those that have a computed jump. */
  readonly #lacking = new Map<number, Set<number>>();
  readonly #switches = new Map<number, Set<number>>();
  /** By root, the trips of the addresses that it lacks. */
  readonly #trips = new Map<number, number>();
  readonly #samples = new Map<number, number>();
  #allSamples = 0;
  readonly #misses = new Map<number, number>();

  constructor(profile: Profile, leastHeat: number) {
    this.#profile = profile;
    this.#leastHeat = leastHeat;
  }

  /** The regions to build now that the interpreter has been at `address` many times more. */
  onTrip(address: number): Graph[] {
    const owners = this.#ownersOf(address);
    let isNew = true;
    const rebuilt = owners.flatMap(({ root, size, builds }) => {
      const trips = (this.#trips.get(root) ?? 0) + 1;
      this.#trips.set(root, trips);
      isNew &&= trips <= PATIENT_TRIPS;
      const isPaid = this.#leastHeat === 0 || trips * INSTRUCTIONS_PER_TRIP >= size * builds;
      return isPaid ? this.rebuild(root) : [];
    });
    if (rebuilt.length > 0 || this.outlines.has(address) || (owners.length > 0 && isNew)) return rebuilt;
    return this.#ifWorth(this.#graphAround(address), 1);
  }

  /** The regions to build now that the guest has used up a ration of fuel in the one at `root`. */
  onSample(root: number): Graph[] {
    if (++this.#allSamples % SAMPLE_WINDOW === 0) this.#samples.clear();
    const outline = this.outlines.get(root);
    const samples = (this.#samples.get(root) ?? 0) + 1;
    this.#samples.set(root, samples);
    if (outline === undefined || outline.isLavish) return [];
    if (samples !== (this.#leastHeat === 0 ? 1 : LEAST_SAMPLES + Math.floor(outline.size / INSTRUCTIONS_PER_SAMPLE)))
      return [];
    const [lavish, sparing] = [true, false].map((isLavish) => this.#graphFrom(root, isLavish));
    const gain = (lavish?.copiedShare ?? 0) - (sparing?.copiedShare ?? 0);
    return lavish !== undefined && gain > (this.#leastHeat === 0 ? 0 : LEAST_GAIN) ? [lavish] : [];
  }

  /** Returns whether the region at `root` has now missed often enough to be built again. */
  countMiss(root: number): boolean {
    const misses = (this.#misses.get(root) ?? 0) + 1;
    this.#misses.set(root, misses);
    const outline = this.outlines.get(root);
    if (outline === undefined || outline.builds >= MOST_BUILDS) return false;
    return misses === (this.#leastHeat === 0 ? 1 : MISSES_PER_INSTRUCTION * outline.size);
  }

  rebuild(root: number): Graph[] {
    return this.#ifWorth(this.#graphFrom(root), 0);
  }

  /** The region for an address that is on its way to being hot, to share a module with one that is. */
  companion(address: number): Graph[] {
    const isTaken = this.#covered.has(address) && !this.#profile.isCallee(address);
    if (isTaken || this.outlines.has(address) || this.#ownersOf(address).length > 0) return [];
    return this.#ifWorth(this.#graphAround(address), 0.25);
  }

  /** Must come before the graph is written, which cuts edges. */
  record({ root, size, nodes, inlining }: Graph): void {
    const unexplored = (size < MOST_INSTRUCTIONS ? nodes : [])
      .flatMap((node) => (node.block.flow === 'stop' ? [] : edgesOf(node)))
      .filter(
        ({ address, node }) => node === undefined && !this.#covered.has(address) && !this.#profile.isCallee(address),
      );
    this.restore({
      root: root.address,
      size,
      isLavish: inlining === LAVISH,
      builds: (this.outlines.get(root.address)?.builds ?? 0) + 1,
      blocks: nodes.filter(({ frame }) => frame.depth === 0).map(({ block }) => block.address),
      unexplored: unexplored.map(({ address }) => address),
      switches: nodes
        .filter(({ block }) => block.flow === 'jump' && block.target === undefined)
        .map(({ block }) => block.next),
    });
  }

  restore(outline: Outline): void {
    const { root, blocks, unexplored, switches } = outline;
    for (const address of this.outlines.get(root)?.unexplored ?? []) this.#lacking.get(address)?.delete(root);
    this.outlines.set(root, outline);
    this.#trips.delete(root);
    this.#misses.delete(root);
    for (const address of blocks) this.#covered.add(address);
    addTo(this.#lacking, unexplored, root);
    addTo(this.#switches, switches, root);
  }

  #ifWorth(graph: Graph | undefined, share: number): Graph[] {
    return graph !== undefined && graph.heat >= share * this.#leastHeat ? [graph] : [];
  }

  /** The regions that would hold the block if they were built again. */
  #ownersOf(address: number): Outline[] {
    const profile = this.#profile;
    const roots = new Set(this.#lacking.get(address));
    for (const site of this.#covered.has(address) ? [] : profile.sitesOf(address)) {
      if (staysInFunction(profile, { address: site, next: site, target: undefined }, address))
        for (const root of this.#switches.get(site) ?? []) roots.add(root);
    }
    return [...roots].flatMap((root) => this.outlines.get(root) ?? []).filter(({ builds }) => builds < MOST_BUILDS);
  }

  /** One region for a whole function is better than one for each of its loops. */
  #graphAround(address: number): Graph | undefined {
    const owner = this.#profile.ownerOf(address);
    const isOpen = owner !== address && !this.#covered.has(address) && !this.outlines.has(owner);
    const whole = isOpen && this.#profile.runsOf(owner) >= OFTEN_CALLED ? this.#graphFrom(owner) : undefined;
    const isFit = whole?.nodes[0].frame.nodes.has(address) && whole.heat >= this.#leastHeat / 8;
    return isFit ? whole : this.#graphFrom(address);
  }

  #graphFrom(address: number, isLavish = this.outlines.get(address)?.isLavish): Graph | undefined {
    const inlining = isLavish ? LAVISH : SPARING;
    const profile = this.#profile;
    const root = profile.blockAt(address);
    if (root === undefined) return undefined;
    const isBold = (this.outlines.get(address)?.builds ?? 0) < BOLD_BUILDS;
    if (profile.isCallee(address)) return new Graph(profile, root, inlining, isBold, () => true);
    const own = new Set(this.outlines.get(address)?.blocks);
    const leastRuns = own.size > 0 ? 0 : profile.runsOf(address) / RARITY;
    let shareable = MOST_SHARED;
    return new Graph(profile, root, inlining, isBold, (block: Block) => {
      if (profile.runsOf(block.address) < leastRuns) return false;
      if (!this.#covered.has(block.address) || own.has(block.address)) return true;
      shareable -= block.instructions.length;
      return shareable >= 0;
    });
  }
}
