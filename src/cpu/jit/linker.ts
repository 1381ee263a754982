import { DISPATCHER_EXPORTS, ENTER, RETRY, RUN, writeDispatcher } from './dispatcher.ts';
import type { Helper, Signature } from './wasm/code.ts';
import { writeHelper } from './wasm/function-writer.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import type { Workspace } from './workspace.ts';

export type RegionFunction = (start: bigint, stackLeft: number) => bigint;
type JavaScriptHost = (id: number, operand: number) => number;

/** Engines keep a copy of a table for every instance that imports it, so the hot table starts small and is bounded. */
const FIRST_TABLE_SIZE = 128;
const MOST_HOT_SLOTS = 8192;

/** Compiles modules, gives them the memory, the dispatcher and their helpers, and keeps the two tables of regions. */
export class Linker {
  readonly run: (stackLeft: number) => void;
  readonly retry: RegionFunction;
  /** How much has been compiled. */
  modules = 0;
  bytes = 0;
  private readonly enter: RegionFunction;
  private readonly memory: WebAssembly.Memory;
  private readonly functions = new Map<Signature, unknown>();
  /** Every region. Only the dispatcher imports it. */
  private readonly regions = new WebAssembly.Table({ element: 'anyfunc', initial: FIRST_TABLE_SIZE });
  private regionCount = 0;
  /** What hot regions call. A slot holds the dispatcher until its target is hot too, and slot 0 always does. */
  private readonly hotTable = new WebAssembly.Table({ element: 'anyfunc', initial: FIRST_TABLE_SIZE });
  private hotSlotCount = 0;

  constructor(memory: WebAssembly.Memory, workspace: Workspace, host: JavaScriptHost) {
    this.memory = memory;
    const dispatcher = writeDispatcher(workspace);
    this.functions.set(dispatcher.callees[0], host);
    const exported = this.link(dispatcher, this.regions);
    for (const [index, signature] of DISPATCHER_EXPORTS.entries()) this.functions.set(signature, exported[index]);
    this.enter = this.functions.get(ENTER) as RegionFunction;
    this.retry = this.functions.get(RETRY) as RegionFunction;
    this.run = this.functions.get(RUN) as Linker['run'];
    this.register(this.enter);
    this.newHotSlot();
  }

  /** Returns the module's functions. */
  link(module: ModuleWriter, table: WebAssembly.Table = this.hotTable): RegionFunction[] {
    const bytes = module.finish();
    const jit = { ...module.callees.map((callee) => this.functionFor(callee)), memory: this.memory, table };
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), {
      jit,
    } as unknown as WebAssembly.Imports);
    this.modules++;
    this.bytes += bytes.length;
    return Object.values(exports) as RegionFunction[];
  }

  /** Returns its slot in the dispatcher's table. */
  register(region: RegionFunction): number {
    const slot = this.regionCount++;
    if (slot === this.regions.length) this.regions.grow(slot);
    this.regions.set(slot, region);
    return slot;
  }

  /** Gives 0 when there are no more. */
  newHotSlot(): number {
    if (this.hotSlotCount === MOST_HOT_SLOTS) return 0;
    if (this.hotSlotCount === this.hotTable.length) this.hotTable.grow(this.hotSlotCount);
    this.hotTable.set(this.hotSlotCount, this.enter);
    return this.hotSlotCount++;
  }

  fillHotSlot(slot: number, region: RegionFunction): void {
    if (slot !== 0) this.hotTable.set(slot, region);
  }

  private functionFor(callee: Signature): unknown {
    if (!this.functions.has(callee)) {
      const module = new ModuleWriter();
      writeHelper(module, callee as Helper);
      this.functions.set(callee, this.link(module)[0]);
    }
    return this.functions.get(callee);
  }
}
