import { HOST, RETRY, RUN } from './calls.ts';
import { DISPATCHER_EXPORTS, FIRST_SLOTS } from './dispatcher.ts';
import { INTERPRETER_SLOTS } from './interpreter/loop.ts';
import type { Kit } from './kit.ts';
import { isHelper, type Signature } from './wasm/code.ts';
import { writeHelper } from './wasm/function-writer.ts';
import { ModuleWriter } from './wasm/module-writer.ts';

type JavaScriptHost = (id: number, operand: number) => number;
/** An exported WebAssembly function. */
export type Callee = (...operands: (number | bigint)[]) => unknown;

/** A table of functions that grows as they are added. */
class CallTable {
  readonly table: WebAssembly.Table;
  /** Where the kit's functions and the helpers are. */
  readonly slots: Map<Signature, number> = new Map();
  size: number;

  /** The first `size` slots are filled later. */
  constructor(size: number) {
    this.table = new WebAssembly.Table({ element: 'anyfunc', initial: size + 16 });
    this.size = size;
  }

  /** Makes it hold `size` slots, to be filled by the caller. */
  reserve(size: number): void {
    this.table.grow(Math.max(0, size - this.table.length));
    this.size = size;
  }

  add(callee: Callee): number {
    if (this.size === this.table.length) this.table.grow(16 + (this.size >> 2));
    this.table.set(this.size, callee);
    return this.size++;
  }
}

/**
 * Compiles modules and connects them. They call one another only through tables, because Node 20 compiles a wrapper
 * for every function that a module imports. It also copies a table into every module that imports it, so the many
 * modules of a single instruction get a small table of their own.
 */
export class Linker {
  /** For the dispatcher and regions. A slot that is reserved for a region holds the dispatcher until then. */
  readonly regions: CallTable = new CallTable(FIRST_SLOTS.length);
  /** For the interpreter. */
  readonly handlers: CallTable;
  /** For handlers that the kit lacks, careful instructions and helpers. */
  readonly helpers: CallTable = new CallTable(0);
  /** How much has been compiled. */
  modules = 0;
  bytes = 0;
  readonly #memory: WebAssembly.Memory;
  readonly #functions = new Map<Signature, Callee>();

  constructor(kit: Kit, memory: WebAssembly.Memory, profileMemory: WebAssembly.Memory, host: JavaScriptHost) {
    this.#memory = memory;
    const { regions } = this;
    const dispatcher = instantiate(kit.dispatcher, { memory, table: regions.table, host });
    for (const [index, signature] of DISPATCHER_EXPORTS.entries()) this.#functions.set(signature, dispatcher[index]);
    this.handlers = new CallTable(INTERPRETER_SLOTS.length + kit.handlerCount);
    const { table } = this.handlers;
    table.set(0, this.functionOf(HOST));
    instantiate(kit.interpreter, { memory, table });
    for (const [slot, signature] of INTERPRETER_SLOTS.entries()) this.#functions.set(signature, table.get(slot));
    const counters = instantiate(kit.counters, { memory: profileMemory, table: this.helpers.table });
    for (const [slot, signature] of FIRST_SLOTS.entries()) {
      regions.table.set(slot, this.#functions.get(signature) ?? counters.shift());
      regions.slots.set(signature, slot);
    }
  }

  run(stackLeft: number): void {
    this.functionOf(RUN)(stackLeft);
  }

  /** Runs the instruction at `address` carefully, and goes on from there. */
  retry(address: bigint, stackLeft: number): void {
    this.functionOf(RETRY)(address, stackLeft);
  }

  newModule(calls: CallTable): ModuleWriter {
    return new ModuleWriter((callee) => this.#slotOf(calls, callee));
  }

  /** Returns the module's functions. */
  link(bytes: Uint8Array<ArrayBuffer>, { table }: CallTable): Callee[] {
    this.modules++;
    this.bytes += bytes.length;
    return instantiate(new WebAssembly.Module(bytes), { memory: this.#memory, table });
  }

  /** One of the kit's functions, or a helper, which is compiled when first needed. */
  functionOf(callee: Signature): Callee {
    const known = this.#functions.get(callee);
    if (known !== undefined) return known;
    if (!isHelper(callee)) throw new Error('a callee has no code');
    const module = this.newModule(this.helpers);
    writeHelper(module, callee);
    const [compiled] = this.link(module.finish(), this.helpers);
    this.#functions.set(callee, compiled);
    return compiled;
  }

  #slotOf(calls: CallTable, callee: Signature): number {
    const slot = calls.slots.get(callee) ?? calls.add(this.functionOf(callee));
    calls.slots.set(callee, slot);
    return slot;
  }
}

function instantiate(module: WebAssembly.Module, jit: WebAssembly.ModuleImports): Callee[] {
  // Our modules export nothing but functions.
  return Object.values(new WebAssembly.Instance(module, { jit }).exports) as Callee[];
}
