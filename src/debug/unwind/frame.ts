import type { Registers } from '../../cpu/registers.ts';
import { allows, type GuestMemory } from '../../memory/memory.ts';
import type { Convention } from './conventions.ts';
import { evaluate, type FrameContext } from './expression.ts';
import { type FrameRules, type Rule, TRACKED_REGISTERS } from './frame-rules.ts';

/** The registers of one frame after another. Each is read from the CPU only if a rule asks for it. */
export class Frame implements FrameContext {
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

  /** Undefined if the rules lead nowhere, or to something other than code. */
  returnAddress(rules: FrameRules, innermost: boolean): number | undefined {
    const { stackPointer, chained } = this.#convention;
    const cfa = this.#cfa(rules);
    const rise = cfa - this.register(stackPointer);
    // Callers lie higher on a stack, so a loop in a damaged one ends here. Only a described stack switch may go down.
    const switches = rules !== chained && (rules.cfaExpression !== undefined || rules.cfaRegister !== stackPointer);
    if (!(switches || rise > 0 || (innermost && rise === 0))) return undefined;
    const rule = rules.saved.get(rules.returnRegister);
    if (!rule && !innermost) return undefined;
    const address = rule ? this.#recover(rule, cfa) : this.register(rules.returnRegister);
    return this.isCode(address - 1) ? address : undefined;
  }

  /** Becomes the caller's frame. */
  leave(rules: FrameRules): void {
    const cfa = this.#cfa(rules);
    for (const [register, rule] of rules.saved) this.#restored[register] = this.#recover(rule, cfa);
    this.#values[this.#convention.stackPointer] = cfa;
    for (const register of rules.saved.keys()) this.#values[register] = this.#restored[register];
  }

  #cfa({ cfaExpression, cfaRegister, cfaOffset }: FrameRules): number {
    return cfaExpression ? evaluate(cfaExpression, this, []) : this.register(cfaRegister) + cfaOffset;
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
