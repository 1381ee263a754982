// Decides what to translate again when an address has been entered many times. A hot region costs about as much as
// running each of its instructions many thousand times cold, so large ones and copies have to wait longer.
import type { Block, Profile } from '../region/profile.ts';
import { Graph, isSwitchCase } from './graph.ts';
import type { Borders } from './hot-region.ts';

/** After this many builds, what a hot region lacks becomes a region of its own. */
const MOST_BUILDS = 6;
/** Each time that an address trips its countdown pays for about this many instructions of hot translation. */
const INSTRUCTIONS_PER_TRIP = 100;
/** A function that was called this often will probably be called again. */
const OFTEN_CALLED = 16;
/** How many instructions a region that starts within a function may share with other regions. */
const MOST_SHARED = 300;

interface Region {
  borders: Borders;
  builds: number;
  /** The trips of addresses that it lacks. */
  trips: number;
}

export class Promotion {
  private readonly profile: Profile;
  private readonly isPatient: boolean;
  private readonly regions = new Map<Block, Region>();
  /** The blocks that hot regions hold, other than by inlining. */
  private readonly covered = new Set<Block>();
  private readonly trips = new Map<Block, number>();

  /** Without patience, the first trip is always enough. */
  constructor(profile: Profile, isPatient: boolean) {
    this.profile = profile;
    this.isPatient = isPatient;
  }

  /** The regions to build now that the countdown of `block` has run out. */
  onTrip(block: Block): Graph[] {
    if (this.regions.has(block)) return [];
    this.profile.readLog();
    const owners = [...this.regions].filter(
      ([, { builds, borders }]) => builds < MOST_BUILDS && this.lacks(borders, block.address),
    );
    if (owners.length > 0 && !this.covered.has(block)) {
      const due = owners.filter(([, owner]) => this.isPaid(++owner.trips, owner.borders.size * owner.builds));
      return due.map(([root]) => this.graphFrom(root));
    }
    const graph = this.enclosingFunction(block) ?? this.graphFrom(block);
    const trips = (this.trips.get(graph.root) ?? 0) + 1;
    this.trips.set(graph.root, trips);
    return this.isPaid(trips, graph.size - graph.instructionsPerEntry) ? [graph] : [];
  }

  /** A region for a neighbour of one that is being built, if it is small enough to take along. */
  companion(block: Block): Graph | undefined {
    const graph = this.regions.has(block) ? undefined : this.graphFrom(block);
    return graph && this.isPaid(1, graph.size - graph.instructionsPerEntry) ? graph : undefined;
  }

  record(graph: Graph, borders: Borders): void {
    this.regions.set(graph.root, { borders, builds: (this.regions.get(graph.root)?.builds ?? 0) + 1, trips: 0 });
    for (const { block, frame } of graph.nodes) if (frame.depth === 0) this.covered.add(block);
  }

  private isPaid(trips: number, instructions: number): boolean {
    return !this.isPatient || trips * INSTRUCTIONS_PER_TRIP >= instructions;
  }

  private lacks({ unexplored, switches }: Borders, address: number): boolean {
    if (unexplored.has(address)) return true;
    for (const [site, cases] of switches) {
      const isCase = this.profile.targetsOf(site).has(address) && isSwitchCase(this.profile, site, address);
      if (isCase && !cases.includes(address)) return true;
    }
    return false;
  }

  /** One region for a whole function is better than one for each of its loops. */
  private enclosingFunction(block: Block): Graph | undefined {
    const { profile } = this;
    if (this.covered.has(block) || profile.callees.has(block.address)) return undefined;
    let start = 0;
    for (const address of profile.callees) if (address < block.address && address > start) start = address;
    const entry = profile.blocks.get(start);
    if (entry === undefined || this.regions.has(entry) || profile.runsOf(start) < OFTEN_CALLED) return undefined;
    const graph = this.graphFrom(entry);
    return graph.nodes[0].frame.nodes.has(block.address) ? graph : undefined;
  }

  private graphFrom(root: Block): Graph {
    const own = this.regions.get(root)?.borders.blocks;
    let shareable = this.profile.callees.has(root.address) ? Number.POSITIVE_INFINITY : MOST_SHARED;
    return new Graph(this.profile, root, (block) => {
      if (!this.covered.has(block) || own?.has(block)) return true;
      shareable -= block.length;
      return shareable >= 0;
    });
  }
}
