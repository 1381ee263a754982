import type { Architecture } from '../../../abi/architecture.ts';
import { allows, type GuestMemory } from '../../cpu/memory.ts';
import { PROGRAM_COUNTER, type Registers } from '../../cpu/registers.ts';
import type { Image } from '../../image/image.ts';
import type { SymbolTable } from '../symbols.ts';
import { UnwindError } from './byte-reader.ts';
import { evaluate, type FrameContext } from './expression.ts';
import { type FrameRules, type Rule, rulesAt, TRACKED_REGISTERS } from './frame-rules.ts';
import { FrameTable } from './frame-table.ts';

const MOST_CACHED_RULES = 1 << 16;

/** Registers by their DWARF numbers. */
interface Convention {
  readonly names: readonly string[];
  readonly stackPointer: number;
  readonly framePointer: number;
  /** At a function's first instruction. */
  readonly atEntry: FrameRules;
  /** With a frame pointer that points at its caller's, which is followed by the return address. */
  readonly chained: FrameRules;
}

function fixedRules(base: number, offset: number, returnRegister: number, ...pushed: number[]): FrameRules {
  const saved = pushed.map((register, index): [number, Rule] => [
    register,
    { kind: 'at-offset', offset: -8 * (index + 1) },
  ]);
  return { cfaRegister: base, cfaOffset: offset, returnRegister, saved: new Map(saved) };
}

const CONVENTIONS: Record<Architecture, Convention> = {
  x86_64: {
    names: 'rax rdx rcx rbx rsi rdi rbp rsp r8 r9 r10 r11 r12 r13 r14 r15 rip'.split(' '),
    stackPointer: 7,
    framePointer: 6,
    atEntry: fixedRules(7, 8, 16, 16),
    chained: fixedRules(6, 16, 16, 16, 6),
  },
  aarch64: {
    names: [...Array.from({ length: 31 }, (_, index) => `x${index}`), 'sp'],
    stackPointer: 31,
    framePointer: 29,
    atEntry: fixedRules(31, 0, 30),
    chained: fixedRules(29, 16, 30, 30, 29),
  },
};

/** The registers of one frame after another. Each is read from the CPU only if a rule asks for it. */
class Frame implements FrameContext {
  readonly #convention: Convention;
  readonly #memory: GuestMemory;
  readonly #cpu: Pick<Registers, 'get'>;
  readonly #values = new Array<number | undefined>(TRACKED_REGISTERS);
  readonly #restored = new Float64Array(TRACKED_REGISTERS);

  constructor(convention: Convention, memory: GuestMemory, cpu: Pick<Registers, 'get'>) {
    this.#convention = convention;
    this.#memory = memory;
    this.#cpu = cpu;
  }

  register(number: number): number {
    const name = this.#convention.names[number];
    if (name === undefined) return Number.NaN;
    this.#values[number] ??= Number(this.#cpu.get(name));
    return this.#values[number];
  }

  load(address: number): number {
    return allows(this.#memory.layout, address, 8, 'read') ? this.#memory.readNumber(address) : Number.NaN;
  }

  isCode(address: number): boolean {
    return allows(this.#memory.layout, address, 1, 'execute');
  }

  /** Becomes the caller's frame and gives the return address, or stays as it is if that would not be code. */
  leave(rules: FrameRules, innermost: boolean): number | undefined {
    const { stackPointer } = this.#convention;
    const { cfaExpression, saved, returnRegister } = rules;
    const cfa = cfaExpression ? evaluate(cfaExpression, this, []) : this.register(rules.cfaRegister) + rules.cfaOffset;
    // Callers lie higher on a stack, so a loop in a damaged one ends here. Only a stack switch may go down.
    const switches = cfaExpression !== undefined || rules.cfaRegister !== stackPointer;
    const ascends = cfa > this.register(stackPointer) || (innermost && cfa === this.register(stackPointer));
    if (!ascends && (!switches || rules === this.#convention.chained)) return undefined;

    const returnRule = saved.get(returnRegister);
    if (!returnRule && !innermost) return undefined;
    const returnAddress = returnRule ? this.#recover(returnRule, cfa) : this.register(returnRegister);
    if (!this.isCode(returnAddress - 1)) return undefined;

    for (const [register, rule] of saved) this.#restored[register] = this.#recover(rule, cfa);
    this.#values[stackPointer] = cfa;
    for (const register of saved.keys()) this.#values[register] = this.#restored[register];
    return returnAddress;
  }

  #recover(rule: Rule, cfa: number): number {
    switch (rule.kind) {
      case 'at-offset':
        return this.load(cfa + rule.offset);
      case 'is-offset':
        return cfa + rule.offset;
      case 'register':
        return this.register(rule.register);
      case 'at-expression':
        return this.load(evaluate(rule.expression, this, [cfa]));
      case 'is-expression':
        return evaluate(rule.expression, this, [cfa]);
      case 'undefined':
        return Number.NaN;
    }
  }
}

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
    const pc = Number(cpu.get(PROGRAM_COUNTER[this.#architecture]));
    const addresses = [pc];
    try {
      const rules = this.#rulesFor(pc);
      let caller = rules ? frame.leave(rules, true) : this.#leaveUndescribed(frame, pc);
      while (caller !== undefined && addresses.length < limit) {
        addresses.push(caller);
        // A call that never returns can be a function's last instruction, so its return address is already outside.
        caller = frame.leave(this.#rulesFor(caller - 1) ?? this.#convention.chained, false);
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

  /** The innermost function may not have pushed a frame pointer, and then the chain would skip its caller. */
  #leaveUndescribed(frame: Frame, pc: number): number | undefined {
    const { atEntry, chained } = this.#convention;
    const start = this.#symbols.startOf(pc);
    const frameless = !frame.isCode(pc) || start === pc || this.#seemsFrameless(frame, start);
    return (frameless ? frame.leave(atEntry, true) : undefined) ?? frame.leave(chained, true);
  }

  #seemsFrameless(frame: Frame, start: number | undefined): boolean {
    const { stackPointer, framePointer, atEntry } = this.#convention;
    const candidate =
      this.#architecture === 'x86_64'
        ? frame.load(frame.register(stackPointer))
        : frame.register(atEntry.returnRegister);
    if (candidate === frame.load(frame.register(framePointer) + 8)) return false;
    // A link register that points into the same function is left over from a call that has returned.
    return start === undefined || this.#symbols.startOf(candidate - 1) !== start;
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
