// Runs call frame instructions (DWARF 5, section 6.4.2) to learn where one address keeps its caller's registers.
import { ByteReader, UnwindError } from './byte-reader.ts';
import type { FrameDescription } from './frame-table.ts';

/** DWARF numbers the vector registers from here on, and no return address depends on them. */
export const TRACKED_REGISTERS = 32;
const MOST_INSTRUCTIONS = 1 << 17;
const DEEPEST_STATE = 64;
const AARCH64_FRAME_RECORD = [29, 30];

/** Where a caller's register is. Offsets count from the CFA, the stack pointer before the call. */
export type Rule =
  | { readonly kind: 'undefined' }
  | { readonly kind: 'at-offset' | 'is-offset'; readonly offset: number }
  | { readonly kind: 'register'; readonly register: number }
  | { readonly kind: 'at-expression' | 'is-expression'; readonly expression: Uint8Array };

export interface FrameRules {
  /** The CFA is this register plus the offset, unless there is an expression. */
  cfaRegister: number;
  cfaOffset: number;
  cfaExpression?: Uint8Array;
  /** A register without a rule is unchanged. */
  readonly saved: Map<number, Rule>;
  readonly returnRegister: number;
}

enum Op {
  Nop = 0x00,
  AdvanceLocation1 = 0x02,
  AdvanceLocation2 = 0x03,
  AdvanceLocation4 = 0x04,
  OffsetExtended = 0x05,
  RestoreExtended = 0x06,
  Undefined = 0x07,
  SameValue = 0x08,
  Register = 0x09,
  RememberState = 0x0a,
  RestoreState = 0x0b,
  DefineCfa = 0x0c,
  DefineCfaRegister = 0x0d,
  DefineCfaOffset = 0x0e,
  DefineCfaExpression = 0x0f,
  Expression = 0x10,
  OffsetExtendedSigned = 0x11,
  DefineCfaSigned = 0x12,
  DefineCfaOffsetSigned = 0x13,
  ValueOffset = 0x14,
  ValueOffsetSigned = 0x15,
  ValueExpression = 0x16,
  NegateReturnAddressState = 0x2d,
  ArgumentsSize = 0x2e,
  // These three hold their first operand in their low six bits.
  AdvanceLocation = 0x40,
  Offset = 0x80,
  Restore = 0xc0,
}

class RuleBuilder {
  rules: FrameRules;
  readonly #description: FrameDescription;
  readonly #remembered: FrameRules[] = [];
  #initial: ReadonlyMap<number, Rule> = new Map();
  #location: number;

  constructor(description: FrameDescription) {
    this.#description = description;
    this.#location = description.start;
    this.rules = { cfaRegister: -1, cfaOffset: 0, saved: new Map(), returnRegister: description.common.returnRegister };
  }

  runTo(address: number): void {
    this.#run(this.#description.common.instructions, address);
    this.#initial = new Map(this.rules.saved);
    this.#run(this.#description.instructions, address);
  }

  #run(instructions: Uint8Array, address: number): void {
    const code = new ByteReader(instructions);
    for (let count = 0; !code.done && this.#location <= address; count++) {
      if (count === MOST_INSTRUCTIONS) throw new UnwindError('too many instructions');
      const byte = code.byte();
      const op = byte & 0xc0 || byte;
      const known =
        this.#advance(op, byte & 0x3f, code) ||
        this.#defineCfa(op, code) ||
        this.#defineRegister(op, byte & 0x3f, code) ||
        this.#keepState(op, code);
      if (!known) throw new UnwindError('unknown instruction');
    }
  }

  #advance(op: Op, operand: number, code: ByteReader): boolean {
    const sized = op >= Op.AdvanceLocation1 && op <= Op.AdvanceLocation4;
    if (!sized && op !== Op.AdvanceLocation) return false;
    const delta = sized ? code.unsigned(1 << (op - Op.AdvanceLocation1)) : operand;
    this.#location += delta * this.#description.common.codeAlignment;
    return true;
  }

  #defineCfa(op: Op, code: ByteReader): boolean {
    const { rules } = this;
    const setsRegister = op === Op.DefineCfa || op === Op.DefineCfaSigned || op === Op.DefineCfaRegister;
    if (setsRegister) {
      rules.cfaRegister = code.uleb();
      rules.cfaExpression = undefined;
    }
    if (op === Op.DefineCfa || op === Op.DefineCfaOffset) rules.cfaOffset = code.uleb();
    else if (op === Op.DefineCfaSigned || op === Op.DefineCfaOffsetSigned) rules.cfaOffset = this.#scaled(code.sleb());
    else if (op === Op.DefineCfaExpression) rules.cfaExpression = code.block();
    else return setsRegister;
    return true;
  }

  #defineRegister(op: Op, operand: number, code: ByteReader): boolean {
    switch (op) {
      case Op.Offset:
        return this.#saveAt(operand, code.uleb());
      case Op.OffsetExtended:
        return this.#saveAt(code.uleb(), code.uleb());
      case Op.OffsetExtendedSigned:
        return this.#saveAt(code.uleb(), code.sleb());
      case Op.ValueOffset:
        return this.#set(code.uleb(), { kind: 'is-offset', offset: this.#scaled(code.uleb()) });
      case Op.ValueOffsetSigned:
        return this.#set(code.uleb(), { kind: 'is-offset', offset: this.#scaled(code.sleb()) });
      case Op.Expression:
        return this.#set(code.uleb(), { kind: 'at-expression', expression: code.block() });
      case Op.ValueExpression:
        return this.#set(code.uleb(), { kind: 'is-expression', expression: code.block() });
      case Op.Register:
        return this.#set(code.uleb(), { kind: 'register', register: code.uleb() });
      case Op.Undefined:
        return this.#set(code.uleb(), { kind: 'undefined' });
      case Op.SameValue:
        return this.#set(code.uleb(), undefined);
      case Op.Restore:
      case Op.RestoreExtended: {
        const register = op === Op.Restore ? operand : code.uleb();
        return this.#set(register, this.#initial.get(register));
      }
      default:
        return false;
    }
  }

  #keepState(op: Op, code: ByteReader): boolean {
    if (op === Op.RememberState) {
      return this.#remembered.push({ ...this.rules, saved: new Map(this.rules.saved) }) <= DEEPEST_STATE;
    }
    if (op === Op.RestoreState) {
      const rules = this.#remembered.pop();
      if (rules) this.rules = rules;
      return rules !== undefined;
    }
    if (op === Op.ArgumentsSize) code.uleb();
    // No engine turns pointer authentication on, so a return address is never signed.
    return op === Op.Nop || op === Op.ArgumentsSize || op === Op.NegateReturnAddressState;
  }

  #scaled(offset: number): number {
    return offset * this.#description.common.dataAlignment;
  }

  /** Nothing is saved in the caller's frame. OCaml 5.2's aarch64 runtime says so where it means the stack pointer. */
  #saveAt(register: number, factoredOffset: number): true {
    const offset = this.#scaled(factoredOffset);
    const fromStackPointer = offset >= 0 && AARCH64_FRAME_RECORD.includes(register);
    return this.#set(register, {
      kind: 'at-offset',
      offset: fromStackPointer ? offset - this.rules.cfaOffset : offset,
    });
  }

  #set(register: number, rule: Rule | undefined): true {
    if (!rule) this.rules.saved.delete(register);
    else if (register < TRACKED_REGISTERS) this.rules.saved.set(register, rule);
    return true;
  }
}

export function rulesAt(description: FrameDescription, address: number): FrameRules {
  const builder = new RuleBuilder(description);
  builder.runTo(address);
  return builder.rules;
}
