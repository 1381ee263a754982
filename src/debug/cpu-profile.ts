import { hex } from '../text.ts';
import type { SymbolTable } from './symbols.ts';

const MOST_SAMPLES = 1 << 20;
const MOST_NODES = 1 << 17;
const MOST_CACHED_NAMES = 1 << 16;

interface CallNode {
  readonly id: number;
  readonly name: string;
  readonly children: Map<string, CallNode>;
}

/** Samples of stacks as a call tree, in the `.cpuprofile` format of Chrome's DevTools protocol. */
export class CpuProfile {
  readonly #symbols: SymbolTable;
  readonly #functionStart: (address: number) => number | undefined;
  readonly #names = new Map<number, string>();
  readonly #nodes: CallNode[] = [{ id: 1, name: '(root)', children: new Map() }];
  #samples: { node: CallNode; ms: number }[] = [];

  /** `functionStart` groups the addresses that have no symbol. */
  constructor(symbols: SymbolTable, functionStart: (address: number) => number | undefined) {
    this.#symbols = symbols;
    this.#functionStart = functionStart;
  }

  /** `stack` is innermost first. One that is `cut` short goes under a node of its own, to keep the roots true. */
  addStack(stack: readonly number[], cut: boolean, guestMs: number, hostMs: number): void {
    let node = cut ? this.#child(this.#nodes[0], '(deep stack)') : this.#nodes[0];
    for (let depth = stack.length - 1; depth >= 0; depth--) {
      node = this.#child(node, this.#nameOf(depth === 0 ? stack[0] : stack[depth] - 1));
    }
    this.#add(node, guestMs);
    if (hostMs > 0) this.#add(this.#child(node, '(host)'), hostMs);
  }

  addIdle(ms: number): void {
    this.#add(this.#child(this.#nodes[0], '(idle)'), ms);
  }

  toJSON(): object {
    const hits = new Uint32Array(this.#nodes.length + 1);
    for (const { node } of this.#samples) hits[node.id]++;
    const durations = this.#samples.map(({ ms }) => Math.round(ms * 1000));
    // Viewers take a sample to last until the next, and some refuse a profile that starts at zero.
    const startTime = 1;
    return {
      nodes: this.#nodes.map(({ id, name, children }) => ({
        id,
        callFrame: { functionName: name, scriptId: '0', url: '', lineNumber: -1, columnNumber: -1 },
        hitCount: hits[id],
        children: [...children.values()].map((child) => child.id),
      })),
      startTime,
      endTime: durations.reduce((sum, duration) => sum + duration, startTime),
      samples: this.#samples.map(({ node }) => node.id),
      timeDeltas: durations.map((_, index) => durations[index - 1] ?? 0),
    };
  }

  #add(node: CallNode, ms: number): void {
    if (this.#samples.push({ node, ms }) < MOST_SAMPLES) return;
    // A long run keeps one sample of each pair, picked in proportion to its time.
    this.#samples = Array.from({ length: MOST_SAMPLES / 2 }, (_, pair) => {
      const [first, second] = this.#samples.slice(2 * pair, 2 * pair + 2);
      const both = first.ms + second.ms;
      return { node: Math.random() * both < first.ms ? first.node : second.node, ms: both };
    });
  }

  /** Once the tree is full, a new callee's time goes to its caller. */
  #child(parent: CallNode, name: string): CallNode {
    let node = parent.children.get(name);
    if (!node && this.#nodes.length < MOST_NODES) {
      node = { id: this.#nodes.length + 1, name, children: new Map() };
      parent.children.set(name, node);
      this.#nodes.push(node);
    }
    return node ?? parent;
  }

  #nameOf(address: number): string {
    let name = this.#names.get(address);
    if (name === undefined) {
      if (this.#names.size === MOST_CACHED_NAMES) this.#names.clear();
      name = this.#symbols.nameOf(address)?.symbol ?? hex(this.#functionStart(address) ?? address);
      this.#names.set(address, name);
    }
    return name;
  }
}
