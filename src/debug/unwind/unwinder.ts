import type { Architecture } from '../../../abi/architecture.ts';
import { PROGRAM_COUNTER, type Registers } from '../../cpu/registers.ts';
import type { Image } from '../../image/image.ts';
import type { GuestMemory } from '../../memory/memory.ts';
import type { SymbolTable } from '../symbols.ts';
import { UnwindError } from './byte-reader.ts';
import { CONVENTIONS, type Convention } from './conventions.ts';
import { Frame } from './frame.ts';
import { type FrameRules, rulesAt } from './frame-rules.ts';
import { FrameTable } from './frame-table.ts';

const MOST_CACHED_RULES = 1 << 16;

/** Walks guest stacks by the image's unwind tables, and by frame pointers through the functions that they omit. */
export class Unwinder {
  readonly #architecture: Architecture;
  readonly #convention: Convention;
  readonly #symbols: SymbolTable;
  readonly #table: FrameTable;
  readonly #cache = new Map<number, FrameRules | null>();

  constructor(image: Image, symbols: SymbolTable) {
    this.#architecture = image.architecture;
    this.#convention = CONVENTIONS[image.architecture];
    this.#symbols = symbols;
    this.#table = new FrameTable(image);
  }

  /** The program counter, then the return addresses: `limit` in all, or as many as make sense. */
  unwind(memory: GuestMemory, cpu: Pick<Registers, 'get'>, limit: number): number[] {
    const frame = new Frame(this.#convention, memory, cpu);
    const addresses = [Number(cpu.get(PROGRAM_COUNTER[this.#architecture]))];
    try {
      for (let address = addresses[0]; addresses.length < limit; ) {
        const innermost = addresses.length === 1;
        const rules = this.#rulesFor(address) ?? this.#guessRules(frame, memory, address, innermost);
        const returnAddress = frame.returnAddress(rules, innermost);
        if (returnAddress === undefined) break;
        addresses.push(returnAddress);
        frame.leave(rules);
        // A call that never returns can be a function's last instruction, so its return address is already outside.
        address = returnAddress - 1;
      }
    } catch (error) {
      if (!(error instanceof UnwindError)) throw error;
    }
    return addresses;
  }

  /** The unwind tables know this even in a stripped image. */
  functionStart(address: number): number | undefined {
    return this.#table.find(address)?.start;
  }

  /**
   * For code without unwind tables. Leaves and hand-written assembly, such as GMP's, push no frame pointer, so a return
   * address that follows a call to this very function counts for more than the chain.
   */
  #guessRules(frame: Frame, memory: GuestMemory, address: number, innermost: boolean): FrameRules {
    const { frameless, chained, directCallee } = this.#convention;
    const start = this.#symbols.startOf(address);
    if (innermost && (start === address || !frame.isCode(address))) return frameless[0];
    if (start === undefined) return chained;
    const confirmed = [chained, ...frameless].find((rules) => {
      const returnAddress = frame.returnAddress(rules, innermost);
      return returnAddress !== undefined && directCallee(memory.view, returnAddress) === start;
    });
    return confirmed ?? chained;
  }

  #rulesFor(address: number): FrameRules | null {
    let rules = this.#cache.get(address);
    if (rules === undefined) {
      if (this.#cache.size === MOST_CACHED_RULES) this.#cache.clear();
      // Set first, so that a description that throws is not run again at every sample.
      this.#cache.set(address, null);
      const description = this.#table.find(address);
      rules = description ? rulesAt(description, address) : null;
      this.#cache.set(address, rules);
    }
    return rules;
  }
}
