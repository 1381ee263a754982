// Chooses what goes into a hot region: the blocks that have run, and copies of the small functions that they call.
import type { Block, Profile } from '../region/profile.ts';

/** Sizes in instructions. The optimizing compiler's time grows faster than a function does. */
const MOST_INSTRUCTIONS = 3000;
const INLINING_STOPS_AT = 400;
const LARGEST_INLINED = 60;
const DEEPEST_INLINING = 3;
/** A call is inlined if it is made at least this often for each time that the region is entered. */
const LEAST_INLINED_FREQUENCY = 0.1;
/** The share of a computed call that one callee needs in order to be inlined. */
const LEAST_INLINED_SHARE = 0.3;
/** A computed jump that goes further than this is taken for a tail call rather than a switch. */
const SWITCH_REACH = 0x8000;

/** One copy of a function: the region's own, or an inlined callee. */
export interface Frame {
  readonly caller: Frame | undefined;
  readonly returnAddress: number;
  readonly depth: number;
  /** Turns a block's count of runs into runs for each entry to the region. */
  readonly scale: number;
  readonly nodes: Map<number, Node>;
}

/** An edge without a node leaves the region. */
export interface Edge {
  readonly address: number;
  node: Node | undefined;
}

export interface Node {
  readonly block: Block;
  readonly frame: Frame;
  /** The target of a branch or fixed transfer, or those of a computed one that are tested for, likeliest first. */
  readonly cases: Edge[];
  /** What happens when no case is taken. After `call` and `next`, control follows `next`. */
  otherwise: 'next' | 'call' | 'jump' | 'return' | 'nothing';
  next: Edge | undefined;
}

export function edgesOf({ cases, next }: Node): Edge[] {
  return next === undefined ? cases : [...cases, next];
}

export function isSwitchCase(profile: Profile, site: number, target: number): boolean {
  return Math.abs(target - site) < SWITCH_REACH && !profile.callees.has(target);
}

export class Graph {
  readonly root: Block;
  readonly nodes: Node[] = [];
  /** In instructions. */
  size = 0;
  private readonly profile: Profile;
  private readonly admits: (block: Block) => boolean;

  /** `admits` is asked about each block that the region's own frame is about to get. */
  constructor(profile: Profile, root: Block, admits: (block: Block) => boolean) {
    this.root = root;
    this.admits = admits;
    this.profile = profile;
    const scale = 1 / Math.max(1, profile.runsOf(root.address));
    this.addNode(root, { caller: undefined, returnAddress: 0, depth: 0, scale, nodes: new Map() });
    // Breadth first, so that a region which is cut short keeps what is near its root.
    for (const node of this.nodes) this.connect(node);
  }

  /** How many of its instructions one pass takes, counting each loop once. */
  get instructionsPerEntry(): number {
    return this.nodes.reduce((sum, node) => sum + node.block.length * Math.min(1, this.frequencyOf(node)), 0);
  }

  frequencyOf({ block, frame }: Node): number {
    return this.profile.runsOf(block.address) * frame.scale;
  }

  private addNode(block: Block, frame: Frame): Node {
    const node: Node = { block, frame, cases: [], otherwise: 'nothing', next: undefined };
    frame.nodes.set(block.address, node);
    this.nodes.push(node);
    this.size += block.length;
    return node;
  }

  private edge(address: number, frame: Frame): Edge {
    const node = frame.nodes.get(address);
    const block = node === undefined && this.profile.runsOf(address) > 0 ? this.profile.blocks.get(address) : undefined;
    const fits = block !== undefined && this.size < MOST_INSTRUCTIONS && (frame.depth > 0 || this.admits(block));
    return { address, node: fits ? this.addNode(block, frame) : node };
  }

  private connect(node: Node): void {
    const { block, frame, cases } = node;
    const { flow, target } = block;
    if (flow === 'call') this.connectCall(node);
    else if (flow === 'jump') this.connectJump(node);
    else if (flow === 'return') {
      if (frame.caller !== undefined) cases.push(this.edge(frame.returnAddress, frame.caller));
      node.otherwise = 'return';
    } else {
      if (flow === 'branch') cases.push(this.edge(target as number, frame));
      node.otherwise = 'next';
      node.next = this.edge(block.next, frame);
    }
  }

  private connectCall(node: Node): void {
    const { block, frame } = node;
    for (const { address, share } of this.targetsOf(block)) {
      const frequency = this.frequencyOf(node) * share;
      if (share < LEAST_INLINED_SHARE || frame.depth >= DEEPEST_INLINING || !this.isWorthCopying(address, frequency))
        continue;
      const scale = frequency / this.profile.runsOf(address);
      const callee = { caller: frame, returnAddress: block.next, depth: frame.depth + 1, scale, nodes: new Map() };
      node.cases.push(this.edge(address, callee));
    }
    if (block.target !== undefined && node.cases.length > 0) return;
    node.otherwise = 'call';
    node.next = this.edge(block.next, frame);
  }

  private connectJump(node: Node): void {
    const { profile } = this;
    const { block, frame } = node;
    for (const { address, share } of this.targetsOf(block)) {
      const isLocal =
        block.target === undefined ? isSwitchCase(profile, block.last, address) : !profile.callees.has(address);
      const isCopied = share >= LEAST_INLINED_SHARE && this.isWorthCopying(address, this.frequencyOf(node) * share);
      const edge = isLocal || isCopied || frame.nodes.has(address) ? this.edge(address, frame) : undefined;
      if (edge !== undefined && (edge.node !== undefined || block.target !== undefined)) node.cases.push(edge);
    }
    if (block.target !== undefined && node.cases.length > 0) return;
    // An inlined function's tail call has to come back here.
    node.otherwise = frame.caller === undefined ? 'jump' : 'call';
    node.next = frame.caller && this.edge(frame.returnAddress, frame.caller);
  }

  private targetsOf({ target, last }: Block): { address: number; share: number }[] {
    if (target !== undefined) return [{ address: target, share: 1 }];
    const counts = [...this.profile.targetsOf(last)].sort((a, b) => b[1] - a[1]);
    const total = counts.reduce((sum, [, count]) => sum + count, 0);
    return counts.map(([address, count]) => ({ address, share: count / total }));
  }

  private isWorthCopying(entry: number, frequency: number): boolean {
    const { profile } = this;
    if (frequency < LEAST_INLINED_FREQUENCY || this.size > INLINING_STOPS_AT || profile.runsOf(entry) === 0)
      return false;
    const reached = new Set([entry]);
    let size = 0;
    for (const address of reached) {
      if (profile.runsOf(address) === 0) continue;
      const { length, flow, target, next, last } = profile.blocks.get(address) as Block;
      size += length;
      if (size > LARGEST_INLINED) return false;
      if (flow !== 'jump' && flow !== 'return') reached.add(next);
      if (flow === 'branch') reached.add(target as number);
      if (flow !== 'jump') continue;
      for (const to of target === undefined ? profile.targetsOf(last).keys() : [target]) {
        if (target === undefined ? isSwitchCase(profile, last, to) : !profile.callees.has(to)) reached.add(to);
      }
    }
    return true;
  }
}
