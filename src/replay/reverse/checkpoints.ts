import { MIB, PAGE_SIZE } from '../../../abi/architecture.ts';
import type { Rewinding } from '../../cpu/engine.ts';
import type { TouchTest } from '../../host.ts';
import type { GuestMemory } from '../../memory/memory.ts';
import { holdsPage, touchedPages, wordsOf, ZERO_PAGE } from '../../saved/changed-pages.ts';

const MOST_CHECKPOINTS = 48;
const FEWEST_CHECKPOINTS = 8;
/** For their pages, which they share where they can. */
const MEMORY_BUDGET = 1024 * MIB;

/** All of a guest at one moment. `Rest` is what is neither its CPU nor its memory. */
export interface Checkpoint<Rest> {
  readonly cpu: Uint8Array;
  /** By address. Those that are absent are zero. */
  readonly pages: ReadonlyMap<number, Int32Array>;
  readonly rest: Rest;
  /** When it was taken, in milliseconds of running. */
  readonly age: number;
}

/** Moments of the past in order, thinned out so that they lie the closer together the more recent they are. */
export class Checkpoints<Rest> {
  readonly #memory: GuestMemory;
  readonly #words: Int32Array;
  readonly #rewinding: Rewinding;
  readonly #findTouched: (memory: Uint8Array) => TouchTest;
  readonly #stack: Checkpoint<Rest>[] = [];

  constructor(memory: GuestMemory, rewinding: Rewinding, findTouched: (memory: Uint8Array) => TouchTest) {
    this.#memory = memory;
    this.#words = wordsOf(memory);
    this.#rewinding = rewinding;
    this.#findTouched = findTouched;
  }

  get latest(): Checkpoint<Rest> {
    return this.#stack[this.#stack.length - 1];
  }

  get isAtFirst(): boolean {
    return this.#stack.length === 1;
  }

  capture(rest: Rest, age: number): Checkpoint<Rest> {
    const known = this.#stack.at(-1)?.pages;
    const pages = new Map<number, Int32Array>();
    for (const address of this.#touched()) {
      const old = known?.get(address) ?? ZERO_PAGE;
      const page = holdsPage(this.#words, address, old)
        ? old
        : this.#words.slice(address / 4, (address + PAGE_SIZE) / 4);
      if (page !== ZERO_PAGE) pages.set(address, page);
    }
    return { cpu: this.#rewinding.capture(), pages, rest, age };
  }

  push(checkpoint: Checkpoint<Rest>): void {
    this.#stack.push(checkpoint);
    while (this.#stack.length > MOST_CHECKPOINTS || (this.#stack.length > FEWEST_CHECKPOINTS && this.#isOverBudget()))
      this.#stack.splice(this.#leastMissed(), 1);
  }

  /** The first always stays. */
  drop(count: number): void {
    this.#stack.length = Math.max(1, this.#stack.length - count);
  }

  restore({ cpu, pages }: Checkpoint<Rest>): void {
    this.#rewinding.restore(cpu);
    for (const [address, page] of pages) this.#words.set(page, address / 4);
    for (const address of this.#touched())
      if (!pages.has(address) && !holdsPage(this.#words, address, ZERO_PAGE)) this.#words.set(ZERO_PAGE, address / 4);
  }

  hasMemoryOf({ pages }: Checkpoint<Rest>): boolean {
    for (const [address, page] of pages) if (!holdsPage(this.#words, address, page)) return false;
    return this.#touched().every((address) => pages.has(address) || holdsPage(this.#words, address, ZERO_PAGE));
  }

  #touched(): number[] {
    return touchedPages(this.#memory.layout, this.#findTouched(this.#memory.bytes));
  }

  #isOverBudget(): boolean {
    const stack = this.#stack;
    if (stack.length * this.latest.pages.size * PAGE_SIZE <= MEMORY_BUDGET) return false;
    let own = 0;
    for (const [index, { pages }] of stack.entries())
      for (const [address, page] of pages) if (index === 0 || stack[index - 1].pages.get(address) !== page) own++;
    return own * PAGE_SIZE > MEMORY_BUDGET;
  }

  /** The one that leaves the smallest gap for how long ago it is. */
  #leastMissed(): number {
    const stack = this.#stack;
    const losses = stack
      .slice(1, -1)
      .map(
        (_, index) =>
          (stack[index + 2].age - stack[index].age + 1e-6) / (this.latest.age - stack[index + 2].age + 1e-6),
      );
    return 1 + losses.indexOf(Math.min(...losses));
  }
}
