import { DISPATCHER_EXPORTS, ENTER, RETRY, RUN, writeDispatcher } from './dispatcher.ts';
import type { Helper, Signature } from './wasm/code.ts';
import { writeHelper } from './wasm/function-writer.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import type { Workspace } from './workspace.ts';

export type RegionFunction = (start: bigint, stackLeft: number) => bigint;
type JavaScriptHost = (id: number, operand: number) => number;

/** A table of functions that grows as they are added. */
class CallTable {
  readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: 16 });
  /** Where the dispatcher's functions and the helpers are. */
  readonly slots = new Map<Signature, number>();
  size = 0;

  add(callee: unknown): number {
    if (this.size === this.table.length) this.table.grow(this.size);
    this.table.set(this.size, callee);
    return this.size++;
  }
}

/**
 * Compiles modules and connects them. They call one another only through tables, because Node 20 compiles a wrapper
 * for every function that a module imports. It also copies a table into every module that imports it, so the many
 * cold modules get a small table of their own. Slot 0 of each table is the dispatcher.
 */
export class Linker {
  /** Every region, for the dispatcher. */
  readonly regions = new CallTable();
  readonly coldCalls = new CallTable();
  /** Also has a slot for each address that hot regions call, which holds the dispatcher until that is hot too. */
  readonly hotCalls = new CallTable();
  readonly enter: RegionFunction;
  readonly retry: RegionFunction;
  readonly run: (stackLeft: number) => void;
  /** How much has been compiled. */
  modules = 0;
  bytes = 0;
  private readonly memory: WebAssembly.Memory;
  private readonly functions = new Map<Signature, unknown>();

  constructor(memory: WebAssembly.Memory, workspace: Workspace, host: JavaScriptHost) {
    this.memory = memory;
    const exported = this.link(writeDispatcher(workspace).finish(), this.regions, host);
    for (const [index, signature] of DISPATCHER_EXPORTS.entries()) this.functions.set(signature, exported[index]);
    this.enter = this.functions.get(ENTER) as RegionFunction;
    this.retry = this.functions.get(RETRY) as RegionFunction;
    this.run = this.functions.get(RUN) as Linker['run'];
    for (const calls of [this.regions, this.coldCalls, this.hotCalls]) this.slotOf(calls, ENTER);
  }

  newModule(calls: CallTable): ModuleWriter {
    return new ModuleWriter((callee) => this.slotOf(calls, callee));
  }

  /** Returns the module's functions. */
  link(bytes: Uint8Array<ArrayBuffer>, { table }: CallTable, host?: JavaScriptHost): RegionFunction[] {
    const imports = { jit: { memory: this.memory, table, host } } as WebAssembly.Imports;
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), imports);
    this.modules++;
    this.bytes += bytes.length;
    return Object.values(exports) as RegionFunction[];
  }

  slotOf(calls: CallTable, callee: Signature): number {
    let slot = calls.slots.get(callee);
    if (slot === undefined) {
      slot = calls.add(this.functions.get(callee) ?? this.compile(callee as Helper));
      calls.slots.set(callee, slot);
    }
    return slot;
  }

  private compile(helper: Helper): unknown {
    const module = this.newModule(this.coldCalls);
    writeHelper(module, helper);
    this.functions.set(helper, this.link(module.finish(), this.coldCalls)[0]);
    return this.functions.get(helper);
  }
}
