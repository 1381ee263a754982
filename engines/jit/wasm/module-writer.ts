import { ByteWriter } from './byte-writer.ts';
import type { Signature } from './code.ts';
import { OP, TYPE_CODES } from './opcodes.ts';

const HEADER = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTION = { custom: 0, type: 1, import: 2, function: 3, export: 7, element: 9, code: 10 };
const KIND = { function: 0, table: 1, memory: 2 };
const FUNCREF = 0x70;
const FUNCTION_NAMES = 1;

interface Definition {
  readonly type: number;
  /** It shows in profiles of the host. */
  readonly name: string;
  /** The offsets of branches that are seldom taken. */
  readonly unlikely: readonly number[];
}

/** What the modules of one program have in common. */
export interface Surroundings {
  /** It only grows, so a function's code suits every later module too. */
  readonly types: Signature[];
  /** Where in the table a callee is. */
  slotOf(callee: Signature): number;
  /** How many times code was given a number that another run may not have. */
  fleetingUses(): number;
}

/** For a module that stands alone. */
export function surroundings(slotOf: Surroundings['slotOf']): Surroundings {
  return { types: [], slotOf, fleetingUses: () => 0 };
}

function isSameType({ parameters, result }: Signature, other: Signature): boolean {
  if (result !== other.result || parameters.length !== other.parameters.length) return false;
  return parameters === other.parameters || parameters.every((type, index) => type === other.parameters[index]);
}

/** Collects functions into a module, which imports `jit.memory` and `jit.table` and exports each by its ordinal. */
export class ModuleWriter {
  /** The function bodies, each preceded by its size. */
  readonly code = new ByteWriter();
  readonly surroundings: Surroundings;
  /** The one callee, if any, that is imported as `jit.host` instead. */
  readonly #imported: Signature | undefined;
  readonly #indices = new Map<Signature, number>();
  /** Where `finish` put `code`. */
  codeStart = 0;
  readonly #types: Signature[];
  readonly #definitions: Definition[] = [];

  constructor(around: Surroundings, imported?: Signature) {
    this.surroundings = around;
    this.#types = around.types;
    this.#imported = imported;
    if (imported === undefined) return;
    this.typeIndex(imported);
    this.#indices.set(imported, 0);
  }

  /** The index of the function that is being written. */
  get nextFunction(): number {
    return this.#importCount + this.#definitions.length;
  }

  /** Says which functions have the indices from `first` on, so that calls to them need no table. */
  announce(functions: readonly Signature[], first: number = this.nextFunction): void {
    for (const [offset, signature] of functions.entries()) this.#indices.set(signature, first + offset);
  }

  indexOf(callee: Signature): number | undefined {
    return this.#indices.get(callee);
  }

  typeIndex(signature: Signature): number {
    const types = this.#types;
    for (let index = 0; index < types.length; index++) {
      if (isSameType(types[index], signature)) return index;
    }
    return types.push(signature) - 1;
  }

  /** Declares the body that was last added to `code`. */
  define(signature: Signature, name: string, unlikely: readonly number[]): void {
    this.#definitions.push({ type: this.typeIndex(signature), name, unlikely });
  }

  /** With `firstSlot`, the functions go into the table from there on, which is quicker than exporting many. */
  finish(firstSlot?: number): Uint8Array<ArrayBuffer> {
    const definitions = this.#definitions;
    const importCount = this.#importCount;
    const out = new ByteWriter(this.code.length + 1024);
    const section = (id: number, count: number, write: () => void): void => {
      out.byte(id);
      out.sized(() => {
        out.unsigned(count);
        write();
      });
    };
    const eachFunction = (write: (definition: Definition, index: number) => void) => (): void => {
      for (let index = 0; index < definitions.length; index++) write(definitions[index], importCount + index);
    };
    const custom = (name: string, write: () => void): void => {
      out.byte(SECTION.custom);
      out.sized(() => {
        out.name(name);
        write();
      });
    };
    out.append(HEADER);
    section(SECTION.type, this.#types.length, () => this.#writeTypes(out));
    section(SECTION.import, 2 + importCount, () => this.#writeImports(out));
    section(
      SECTION.function,
      definitions.length,
      eachFunction(({ type }) => out.unsigned(type)),
    );
    if (firstSlot === undefined) {
      const writeExport = (_: Definition, index: number): void => {
        out.name(String(index - importCount));
        out.indexed(KIND.function, index);
      };
      section(SECTION.export, definitions.length, eachFunction(writeExport));
    } else {
      section(SECTION.element, 1, () => {
        out.append([0, OP.i32Const]);
        out.signed(firstSlot);
        out.indexed(OP.end, definitions.length);
        eachFunction((_, index) => out.unsigned(index))();
      });
    }
    if (definitions.some(({ unlikely }) => unlikely.length > 0)) {
      // An engine that does not know this section skips it.
      custom('metadata.code.branch_hint', () => {
        out.unsigned(definitions.length);
        eachFunction(({ unlikely }, index) => writeHints(out, index, unlikely))();
      });
    }
    section(SECTION.code, definitions.length, () => {
      this.codeStart = out.length;
      out.append(this.code.bytes);
    });
    custom('name', () =>
      section(
        FUNCTION_NAMES,
        definitions.length,
        eachFunction(({ name }, index) => {
          out.unsigned(index);
          out.name(name);
        }),
      ),
    );
    return out.bytes;
  }

  get #importCount(): number {
    return this.#imported === undefined ? 0 : 1;
  }

  #writeTypes(out: ByteWriter): void {
    for (const { parameters, result } of this.#types) {
      out.indexed(0x60, parameters.length);
      for (const type of parameters) out.byte(TYPE_CODES[type]);
      out.append(result === 'void' ? [0] : [1, TYPE_CODES[result]]);
    }
  }

  #writeImports(out: ByteWriter): void {
    const entry = (name: string, description: number[]): void => {
      out.name('jit');
      out.name(name);
      out.append(description);
    };
    entry('memory', [KIND.memory, 0, 1]);
    entry('table', [KIND.table, FUNCREF, 0, 0]);
    if (this.#imported !== undefined) entry('host', [KIND.function, 0]);
  }
}

function writeHints(out: ByteWriter, functionIndex: number, unlikely: readonly number[]): void {
  out.unsigned(functionIndex);
  out.unsigned(unlikely.length);
  for (const offset of unlikely) {
    out.unsigned(offset);
    out.indexed(1, 0);
  }
}
