// The translation of code that runs often: registers stay in locals, loops are real loops, small callees are
// inlined, and flags are computed only when something reads them.

import { FIRST_MAPPED_ADDRESS } from '../../../abi/architecture.ts';
import { present } from '../present.ts';
import type { Profile } from '../profile/profile.ts';
import type { Guest } from '../region/guest.ts';
import { PathBuilder } from '../region/path-builder.ts';
import { PARAMETER } from '../region/register-writer.ts';
import { createPart, type Part } from '../region/steps.ts';
import type { Register } from '../state.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { mem } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { FIELD } from '../workspace.ts';
import { carrySummaries } from './carried-summaries.ts';
import { chooseConventions } from './conventions.ts';
import { chooseEarlyStores } from './early-stores.ts';
import { fuelCharges } from './fuel.ts';
import { type Edge, type Graph, type Node, WIDEST_FAN } from './graph.ts';
import { type HotCode, HotWriter, type Nest, type SlotFor } from './hot-writer.ts';
import { JoinChecks } from './join-checks.ts';
import { withoutNegation } from './layout.ts';
import { findStructure, type Place } from './structure.ts';
import { planSwitch } from './switch-plan.ts';
import { findVisibleFlags } from './visible-flags.ts';

export interface HotOptions {
  /** Let time slices end within inlined functions too, so that a profiler sees them. */
  readonly isSampled: boolean;
  readonly slotFor: SlotFor;
}

/** Paths nest no deeper than this, which bounds the translator's own recursion. */
const DEEPEST_PATH = 48;

/** How often a call is made for each time that its region is entered. */
const RARE_CALL = 0.001;

/** Blocks further from the root than this are probably those of another function. */
const LONGEST_FUNCTION = 0x1000;

function extentOf({ root, nodes }: Graph): number {
  if (!nodes.some(({ otherwise }) => otherwise === 'call')) return 0;
  const ends = nodes.map(({ block, frame }) => (frame.depth === 0 ? block.next - root.address : 0));
  return Math.max(1, ...ends.filter((end) => end < LONGEST_FUNCTION));
}

class HotRegion {
  readonly #guest: Guest;
  readonly #profile: Profile;
  readonly #graph: Graph;
  readonly #places: Map<Node, Place>;
  readonly #charges: Map<Node, number>;
  readonly #nests = new Map<Node, Nest>();
  readonly #checks: JoinChecks;
  readonly #fuel: Register;
  readonly #writer: HotWriter;

  constructor(module: ModuleWriter, guest: Guest, profile: Profile, graph: Graph, options: HotOptions) {
    this.#guest = guest;
    this.#profile = profile;
    this.#graph = graph;
    this.#checks = new JoinChecks(guest.frontEnd.stackPointer);
    this.#places = findStructure(this.#graph.nodes[0]);
    this.#charges = fuelCharges(this.#graph, this.#places, profile, options.isSampled);
    this.#fuel = {
      index: guest.frontEnd.layout.registers.length,
      type: 'i32',
      storage: mem.i32,
      address: FIELD.fuel,
      flagBit: 0,
    };
    this.#writer = new HotWriter(module, guest, graph.root.address, extentOf(graph), options.slotFor);
  }

  write(): HotCode {
    const writer = this.#writer;
    const nests = this.#nests;
    const [root] = this.#graph.nodes;
    this.#splitIntoParts();
    const top = present(nests.get(root));
    const entry = this.#buildEntry(top.part);
    const used = new Set([this.#fuel]);
    for (const [node, { part, isLoop }] of nests) {
      const checked = this.#checks.start(part, isLoop, node.block.address, node.frame.depth);
      const builder = new PathBuilder(this.#guest, checked);
      this.#build(builder, node);
      part.path = builder.statements;
      for (const register of builder.used) used.add(register);
    }
    this.#checks.finish();
    used.delete(this.#guest.frontEnd.stackPointer);
    const parts = [entry, ...[...nests.values()].map(({ part }) => part)];
    chooseConventions(parts, [...used], this.#fuel.index + 1);
    findVisibleFlags(parts);
    const headers = new Set([...nests.values()].filter(({ isLoop }) => isLoop).map(({ part }) => part));
    carrySummaries(parts, headers, this.#fuel);
    chooseEarlyStores(parts);
    writer.writeNest({ part: entry, isLoop: false, inner: [top] });
    return writer.finishRegion();
  }

  #buildEntry(top: Part): Part {
    const { nodes } = this.#graph;
    const builder = new PathBuilder(this.#guest);
    const [root] = nodes;
    const limits = nodes.some(({ otherwise }) => otherwise === 'call')
      ? [this.#writer.localValue(PARAMETER.stackLeft)]
      : [];
    const charge = present(this.#nests.get(root)).isLoop ? undefined : this.#charges.get(root);
    if (charge !== undefined) {
      limits.push(this.#burn(builder, charge));
      this.#charges.delete(root);
    }
    if (limits.length > 0) builder.guard(i32.ltS(limits.reduce(i32.or), 0), root.block.address, 0);
    builder.checkStack(root.block.address);
    builder.add(this.#checks.arrive(top, builder, 1));
    return { ...createPart(), path: builder.statements };
  }

  /** A node that has only one way in continues its predecessor's path. Each of the others starts a part. */
  #splitIntoParts(): void {
    const homes = new Map<Place | undefined, { nest: Nest; depth: number }>();
    for (const place of this.#places.values()) {
      const home = homes.get(place.dominator);
      const isLoop = place.latches.length > 0;
      if (home !== undefined && !isLoop && place.predecessors.length === 1 && home.depth < DEEPEST_PATH) {
        homes.set(place, { nest: home.nest, depth: home.depth + 1 });
        continue;
      }
      const nest = { part: { ...createPart(), isTight: place.inTightLoop }, isLoop, inner: [] };
      home?.nest.inner.push(nest);
      homes.set(place, { nest, depth: 0 });
      this.#nests.set(place.node, nest);
    }
  }

  #build(builder: PathBuilder, node: Node): void {
    const { block, cases, next } = node;
    builder.startBlock(block.address);
    this.#chargeFuel(builder, node);
    for (const instruction of block.instructions) {
      builder.surcharge = 0;
      builder.translate(instruction);
      if (builder.surcharge > 0) this.#burn(builder, builder.surcharge);
    }
    const { control } = builder;
    if (block.flow === 'branch' && control !== undefined) {
      const edges = [cases[0], present(next)];
      const isUsuallyTaken = this.#runsOf(edges[0]) > this.#runsOf(edges[1]);
      this.#fork(builder, node, isUsuallyTaken ? i32.eqz(control) : control, edges[isUsuallyTaken ? 1 : 0]);
      this.#follow(builder, node, edges[isUsuallyTaken ? 0 : 1]);
    } else if (node.otherwise === 'next') this.#follow(builder, node, present(next));
    else if (node.otherwise === 'nothing') this.#follow(builder, node, cases[0]);
    else this.#transfer(builder, node);
  }

  #chargeFuel(builder: PathBuilder, node: Node): void {
    const charge = this.#charges.get(node);
    if (charge !== undefined) builder.guard(i32.ltS(this.#burn(builder, charge), 0), node.block.address, 0);
  }

  /** Returns the fuel that is left. */
  #burn(builder: PathBuilder, amount: number): Value {
    const left = i32.sub(builder.get(this.#fuel), amount);
    builder.set(this.#fuel, left);
    builder.commit();
    return left;
  }

  /** A computed transfer, or a fixed one that leaves the region. */
  #transfer(builder: PathBuilder, node: Node): void {
    const { block, cases } = node;
    const target = block.target === undefined ? (builder.control ?? i64.const(block.next)) : i64.const(block.target);
    const leave = (): void => this.#leave(builder, node, target);
    const test = (chain: readonly Edge[]): void => {
      for (const edge of chain) this.#fork(builder, node, i64.eq(target, edge.address), edge);
    };
    builder.hold(target);
    if (cases.length === 1 && (node.otherwise === 'return' || node.otherwise === 'miss')) {
      // What goes on after a fork is laid out first.
      const condition = i64.ne(target, cases[0].address);
      if (target.constant !== cases[0].address)
        builder.add({ kind: 'fork', condition, path: builder.detour(leave), isRare: true });
      this.#follow(builder, node, cases[0]);
      return;
    }
    if (cases.length <= WIDEST_FAN) test(cases);
    else {
      const { index, buckets } = planSwitch(target, cases);
      builder.add({ kind: 'switch', index, paths: buckets.map((bucket) => builder.detour(() => test(bucket))) });
    }
    leave();
  }

  #leave(builder: PathBuilder, node: Node, target: Value): void {
    const { block, frame, next, otherwise: kind } = node;
    if (kind === 'next' || kind === 'nothing') throw new Error('the block does not leave the region');
    if (kind === 'miss') {
      const depth = frame.depth + Number(block.flow === 'call');
      builder.add({ kind: 'jump', target, returnAddress: 0, site: this.#graph.siteOf(node), depth, isMiss: true });
      return;
    }
    const site = block.target === undefined && kind !== 'return' ? block.next : 0;
    const isRare = this.#graph.frequencyOf(node) < RARE_CALL;
    const transfer = { kind, target, returnAddress: next?.address ?? 0, site, isRare };
    if (next === undefined) builder.add(transfer);
    else {
      builder.addCall(transfer, next.depth);
      this.#follow(builder, node, next);
    }
  }

  #fork(builder: PathBuilder, from: Node, condition: Value, edge: Edge): void {
    const isRare = this.#runsOf(edge) === 0;
    if (isRare && edge.node === undefined && edge.address >= FIRST_MAPPED_ADDRESS && edge.address < 2 ** 32) {
      builder.guard(withoutNegation(condition), edge.address, edge.depth);
      return;
    }
    const path = builder.detour(() => this.#follow(builder, from, edge));
    condition.uses++;
    builder.add({ kind: 'fork', condition, path, isRare });
  }

  #follow(builder: PathBuilder, from: Node, { address, depth, node }: Edge): void {
    const part: Part | undefined = node && this.#nests.get(node)?.part;
    if (part !== undefined) builder.add(this.#checks.arrive(part, builder, this.#graph.frequencyOf(from)));
    else if (node !== undefined) this.#build(builder, node);
    else builder.add({ kind: 'jump', target: i64.const(address), returnAddress: 0, site: 0, depth });
  }

  #runsOf({ address }: Edge): number {
    return this.#profile.runsOf(address);
  }
}

/** Adds a function for the graph. */
export function writeHotRegion(
  module: ModuleWriter,
  guest: Guest,
  profile: Profile,
  graph: Graph,
  options: HotOptions,
): HotCode {
  return new HotRegion(module, guest, profile, graph, options).write();
}
