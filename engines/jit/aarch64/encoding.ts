/*
 * The shape of the instruction tables. An encoding is one of the bit diagrams in Arm's manual, and each of its rows
 * fills in the opcode bits. The same tables drive the decoder, the translator and the tests.
 */
import type { Builder, Flow } from '../front-end.ts';
import type { Instruction } from './instruction.ts';

export type Translate = (builder: Builder, instruction: Instruction) => void;

/** Rules out the reserved values of operand fields. */
export type Constraint = (instruction: Instruction) => boolean;

/**
 * `opcode` replaces the stars of the diagram in order. Each `+` in it doubles the row, and `mnemonics` names the
 * resulting forms in binary order.
 */
export type Row = readonly [opcode: string, mnemonics: string, translate: Translate, allows?: Constraint];

export interface Traits {
  readonly allows?: Constraint;
  readonly flow?: Flow;
  /** The highest and lowest bit of a branch's offset. */
  readonly offset?: readonly [high: number, low: number];
  /** The letters of the immediates that one handler of the interpreter serves. `allows` must not depend on them. */
  readonly open?: string;
  /** The letters of the registers that it does not serve. */
  readonly closed?: string;
}

interface Pattern {
  readonly mask: number;
  readonly bits: number;
}

export interface Form extends Pattern, Traits {
  readonly mnemonic: string;
  readonly translate: Translate;
}

function parse(diagram: string): Pattern {
  return {
    mask: Number.parseInt(diagram.replace(/0/g, '1').replace(/[^1]/g, '0'), 2) | 0,
    bits: Number.parseInt(diagram.replace(/[^1]/g, '0'), 2) | 0,
  };
}

function fill(diagram: string, placeholder: RegExp, digits: string): string {
  let next = 0;
  return diagram.replace(placeholder, () => digits[next++]);
}

export class Encoding implements Pattern {
  readonly mask: number;
  readonly bits: number;
  readonly #diagram: string;
  readonly #rows: () => readonly Row[];
  readonly #traits: Traits;
  #expanded: readonly Form[] | undefined;

  /** In `diagram`, from bit 31 down, letters are operand bits. Rows are built on first use, to keep boots quick. */
  constructor(diagram: string, rows: () => readonly Row[], traits: Traits = {}) {
    this.#diagram = diagram.replaceAll(' ', '');
    ({ mask: this.mask, bits: this.bits } = parse(this.#diagram));
    this.#rows = rows;
    this.#traits = traits;
  }

  /** The bits of the open immediates. */
  get openBits(): number {
    const { open = '' } = this.#traits;
    return [...this.#diagram].reduce((bits, letter) => (bits << 1) | (open.includes(letter) ? 1 : 0), 0);
  }

  /** Whether an open register is at bits `low + 4` to `low`. */
  hasRegisterAt(low: number): boolean {
    const letters = this.#diagram.slice(27 - low, 32 - low);
    return /^([dtnmau])\1{4}$/.test(letters) && !this.#traits.closed?.includes(letters[0]);
  }

  get forms(): readonly Form[] {
    this.#expanded ??= this.#rows().flatMap((row) => this.#expand(row));
    return this.#expanded;
  }

  #expand([opcode, mnemonics, translate, own]: Row): Form[] {
    const { allows: shared, flow, offset } = this.#traits;
    const allows: Constraint | undefined = own && shared ? (i) => shared(i) && own(i) : (own ?? shared);
    const diagram = fill(this.#diagram, /\*/g, opcode.replaceAll(' ', ''));
    return mnemonics.split(' ').map((mnemonic, index, { length }) => {
      const { mask, bits } = parse(fill(diagram, /\+/g, (length + index).toString(2).slice(1)));
      return { mask, bits, mnemonic, translate, allows, flow, offset };
    });
  }
}
