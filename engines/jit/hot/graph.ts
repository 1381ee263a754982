// Chooses what goes into a hot region: the blocks that have run, and copies of the small functions that they call.
import { present } from '../present.ts';
import { siteFor } from '../profile/counts.ts';
import type { Block, Profile } from '../profile/profile.ts';
import { type Inlining, isSmall, staysInFunction } from './inlining.ts';

/** In instructions. The optimizing compiler's time grows faster than a function does. */
export const MOST_INSTRUCTIONS = 3000;
const LARGEST_STUB = 24;
const NO_LARGER_THAN_A_CALL = 6;
/** The share of a computed call that one callee needs in order to be inlined. */
const LEAST_INLINED_SHARE = 0.3;

/** Up to this many targets of a computed branch are tested one after another, which the host predicts best. */
export const WIDEST_FAN = 6;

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
  /** Of the frame that it leads into. */
  readonly depth: number;
  node: Node | undefined;
}

export interface Node {
  readonly block: Block;
  readonly frame: Frame;
  /** The target of a branch or fixed transfer, or those of a computed one that are tested for, likeliest first. */
  readonly cases: Edge[];
  /** What happens when no case is taken. After `call` and `next`, control follows `next`. A `miss` is not expected. */
  otherwise: 'next' | 'call' | 'jump' | 'return' | 'miss' | 'nothing';
  next: Edge | undefined;
}

export function edgesOf({ cases, next }: Node): Edge[] {
  return next === undefined ? cases : [...cases, next];
}

export class Graph {
  readonly root: Block;
  readonly nodes: Node[] = [];
  /** In instructions. */
  size = 0;
  readonly inlining: Inlining;
  readonly #profile: Profile;
  readonly #admits: (block: Block) => boolean;
  readonly #expectsNoNewTargets: boolean;

  /** `admits` is asked about each block that the region's own frame is about to get. */
  constructor(profile: Profile, root: Block, inlining: Inlining, isBold: boolean, admits: (block: Block) => boolean) {
    this.#expectsNoNewTargets = isBold;
    this.root = root;
    this.inlining = inlining;
    this.#admits = admits;
    this.#profile = profile;
    const scale = 1 / Math.max(1, profile.runsOf(root.address));
    this.#addNode(root, { caller: undefined, returnAddress: 0, depth: 0, scale, nodes: new Map() });
    // Breadth first, so that a region which is cut short keeps what is near its root.
    for (const node of this.nodes) this.#connect(node);
  }

  /** A stub only passes a call on, to wherever its caller's data says. */
  get isStub(): boolean {
    const isComputed = ({ block, frame }: Node): boolean =>
      frame.depth === 0 && block.flow === 'jump' && block.target === undefined;
    const leaves = ({ block }: Node): boolean =>
      !this.#profile.targetsOf(block.next).some(({ address }) => staysInFunction(this.#profile, block, address));
    return (
      this.nodes.some((node) => isComputed(node) && leaves(node)) &&
      isSmall(this.#profile, this.root.address, LARGEST_STUB)
    );
  }

  /** The share of the guest's instructions in it that are calls or jumps to a function which it has copied. */
  get copiedShare(): number {
    let [copied, all] = [0, 0];
    for (const node of this.nodes) {
      const frequency = this.frequencyOf(node);
      all += frequency * node.block.instructions.length;
      if (node !== this.nodes[0] && this.#profile.isCallee(node.block.address)) copied += frequency;
    }
    return copied / all;
  }

  /** How often each of its instructions has been interpreted, on average. */
  get heat(): number {
    const work = this.nodes.reduce((sum, node) => sum + node.block.instructions.length * this.frequencyOf(node), 0);
    return (work * this.#profile.runsOf(this.root.address)) / this.size;
  }

  frequencyOf({ block, frame }: Node): number {
    return this.#profile.runsOf(block.address) * frame.scale;
  }

  /** Under which the profile has the targets of a computed branch: those for the function's caller, if there are any. */
  siteOf({ block, frame }: Node): number {
    const forCaller = siteFor(block.next, frame.returnAddress);
    return this.#profile.hasTargets(forCaller) ? forCaller : block.next;
  }

  #addNode(block: Block, frame: Frame): Node {
    const node: Node = { block, frame, cases: [], otherwise: 'nothing', next: undefined };
    frame.nodes.set(block.address, node);
    this.nodes.push(node);
    this.size += block.instructions.length;
    return node;
  }

  #edge(address: number, frame: Frame): Edge {
    const node = frame.nodes.get(address);
    const block = node === undefined ? this.#profile.blockAt(address) : undefined;
    const fits = block !== undefined && this.size < MOST_INSTRUCTIONS && (frame.depth > 0 || this.#admits(block));
    return { address, depth: frame.depth, node: fits ? this.#addNode(block, frame) : node };
  }

  #connect(node: Node): void {
    const { block, frame, cases } = node;
    const { flow, target } = block;
    if (flow === 'call') this.#connectCall(node);
    else if (flow === 'jump') this.#connectJump(node);
    else if (flow === 'return') {
      if (frame.caller !== undefined) cases.push(this.#edge(frame.returnAddress, frame.caller));
      node.otherwise = 'return';
    } else {
      if (flow === 'branch') cases.push(this.#edge(present(target), frame));
      node.otherwise = 'next';
      node.next = this.#edge(block.next, frame);
    }
  }

  #connectCall(node: Node): void {
    const { block, frame } = node;
    const targets = this.#targetsOf(node);
    const takesAll =
      frame.depth < this.inlining.deepestFan &&
      targets.length <= WIDEST_FAN &&
      targets.every(({ address }) => this.#isWorthCopying(address, this.frequencyOf(node) * targets.length));
    for (const { address, share } of targets) {
      const frequency = this.frequencyOf(node) * share;
      const isCommon = share >= LEAST_INLINED_SHARE && frame.depth < this.inlining.deepest;
      if (!takesAll && !(isCommon && this.#isWorthCopying(address, frequency))) continue;
      const scale = frequency / this.#profile.runsOf(address);
      const callee = { caller: frame, returnAddress: block.next, depth: frame.depth + 1, scale, nodes: new Map() };
      node.cases.push(this.#edge(address, callee));
    }
    if (this.#isComplete(node, targets.length)) return;
    node.otherwise = 'call';
    node.next = this.#edge(block.next, frame);
  }

  #connectJump(node: Node): void {
    const profile = this.#profile;
    const { block, frame } = node;
    const targets = this.#targetsOf(node);
    for (const { address, share } of targets) {
      const isLocal = staysInFunction(profile, block, address);
      if (!isLocal) profile.markCallee(address);
      const isCopied = share >= LEAST_INLINED_SHARE && this.#isWorthCopying(address, this.frequencyOf(node) * share);
      const edge = isLocal || isCopied || frame.nodes.has(address) ? this.#edge(address, frame) : undefined;
      if (edge !== undefined && (edge.node !== undefined || block.target !== undefined)) node.cases.push(edge);
    }
    if ((block.target !== undefined || frame.depth > 0) && this.#isComplete(node, targets.length)) return;
    // An inlined function's tail call has to come back here.
    node.otherwise = frame.caller === undefined ? 'jump' : 'call';
    node.next = frame.caller && this.#edge(frame.returnAddress, frame.caller);
  }

  /** Whether its cases will do. A real call beside them would lose what is known of the registers where the two join. */
  #isComplete(node: Node, targets: number): boolean {
    if (targets === 0 || node.cases.length < targets) return false;
    if (node.block.target !== undefined) return true;
    if (this.#expectsNoNewTargets) node.otherwise = 'miss';
    return this.#expectsNoNewTargets;
  }

  #targetsOf(node: Node): { address: number; share: number }[] {
    if (node.block.target !== undefined) return [{ address: node.block.target, share: 1 }];
    const targets = this.#profile.targetsOf(this.siteOf(node));
    const total = targets.reduce((sum, { runs }) => sum + runs, 0);
    return targets.map(({ address, runs }) => ({ address, share: runs / total }));
  }

  #isWorthCopying(entry: number, frequency: number): boolean {
    const { leastFrequency, stopsAt, largest } = this.inlining;
    return (
      this.size <= stopsAt &&
      isSmall(this.#profile, entry, frequency >= leastFrequency ? largest : NO_LARGER_THAN_A_CALL)
    );
  }
}
