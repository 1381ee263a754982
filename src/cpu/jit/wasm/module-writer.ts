import { ByteWriter } from './byte-writer.ts';
import type { Signature } from './code.ts';
import { TYPE_CODES } from './opcodes.ts';

const HEADER = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTION = { custom: 0, type: 1, import: 2, function: 3, export: 7, code: 10 };
const KIND = { function: 0, table: 1, memory: 2 };
const FUNCREF = 0x70;

/** A function of this module, as opposed to one that it imports. */
interface Definition {
  readonly type: number;
  readonly name: string;
  /** The offsets of branches that are seldom taken. */
  readonly unlikely: readonly number[];
}

/**
 * Collects functions into a module. It imports `jit.memory`, perhaps `jit.table`, and each function that it calls as
 * `jit.N`, where N is an index into `callees`. It exports every function that it defines, by its ordinal.
 */
export class ModuleWriter {
  readonly callees: Signature[] = [];
  /** The function bodies, each preceded by its size. */
  readonly code = new ByteWriter();
  usesTable = false;
  private readonly types: Signature[] = [];
  private readonly definitions: Definition[] = [];

  get functionCount(): number {
    return this.definitions.length;
  }

  calleeIndex(callee: Signature): number {
    const index = this.callees.indexOf(callee);
    return index >= 0 ? index : this.callees.push(callee) - 1;
  }

  typeIndex(signature: Signature): number {
    const index = this.types.findIndex(
      ({ parameters, result }) => parameters === signature.parameters && result === signature.result,
    );
    return index >= 0 ? index : this.types.push(signature) - 1;
  }

  /** Declares the body that was last added to `code`. `name` shows in profiles of the host. */
  define(signature: Signature, name: string, unlikely: readonly number[]): void {
    this.definitions.push({ type: this.typeIndex(signature), name, unlikely });
  }

  finish(): Uint8Array<ArrayBuffer> {
    const { callees, definitions } = this;
    const calleeTypes = callees.map((callee) => this.typeIndex(callee));
    const out = new ByteWriter();
    const section = (id: number, count: number, write: () => void): void => {
      out.byte(id);
      out.sized(() => {
        out.unsigned(count);
        write();
      });
    };
    out.append(HEADER);
    section(SECTION.type, this.types.length, () => {
      for (const { parameters, result } of this.types) {
        out.indexed(0x60, parameters.length);
        for (const type of parameters) out.byte(TYPE_CODES[type]);
        out.append(result === 'void' ? [0] : [1, TYPE_CODES[result]]);
      }
    });
    section(SECTION.import, callees.length + (this.usesTable ? 2 : 1), () => this.writeImports(out, calleeTypes));
    section(SECTION.function, definitions.length, () => {
      for (const { type } of definitions) out.unsigned(type);
    });
    section(SECTION.export, definitions.length, () => {
      for (let index = 0; index < definitions.length; index++) {
        out.name(String(index));
        out.indexed(KIND.function, callees.length + index);
      }
    });
    if (definitions.some(({ unlikely }) => unlikely.length > 0)) this.writeBranchHints(out);
    section(SECTION.code, definitions.length, () => out.append(this.code.bytes));
    this.writeNames(out);
    return out.bytes;
  }

  private writeImports(out: ByteWriter, calleeTypes: number[]): void {
    const entry = (name: string, ...description: number[]): void => {
      out.name('jit');
      out.name(name);
      for (const number of description) out.unsigned(number);
    };
    entry('memory', KIND.memory, 0, 1);
    if (this.usesTable) entry('table', KIND.table, FUNCREF, 0, 0);
    for (const [index, type] of calleeTypes.entries()) entry(String(index), KIND.function, type);
  }

  /** An engine that does not know this section skips it. */
  private writeBranchHints(out: ByteWriter): void {
    out.byte(SECTION.custom);
    out.sized(() => {
      out.name('metadata.code.branch_hint');
      out.unsigned(this.definitions.length);
      for (const [index, { unlikely }] of this.definitions.entries()) {
        out.unsigned(this.callees.length + index);
        out.unsigned(unlikely.length);
        for (const offset of unlikely) {
          out.unsigned(offset);
          out.indexed(1, 0);
        }
      }
    });
  }

  private writeNames(out: ByteWriter): void {
    out.byte(SECTION.custom);
    out.sized(() => {
      out.name('name');
      out.byte(1);
      out.sized(() => {
        out.unsigned(this.definitions.length);
        for (const [index, { name }] of this.definitions.entries()) {
          out.unsigned(this.callees.length + index);
          out.name(name);
        }
      });
    });
  }
}
