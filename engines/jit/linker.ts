import type { Loaded, SavedFunction } from './cache-format.ts';
import { HOST, REGION, RETRY, RUN } from './calls.ts';
import { DISPATCHER_EXPORTS, FIRST_SLOTS } from './dispatcher.ts';
import type { HostCalls } from './host-calls.ts';
import { INTERPRETER_SLOTS } from './interpreter/loop.ts';
import type { Kit } from './kit.ts';
import { RELAYS } from './relays.ts';
import { type Helper, isHelper, type Signature } from './wasm/code.ts';
import { writeHelper } from './wasm/function-writer.ts';
import { ModuleWriter, type Surroundings } from './wasm/module-writer.ts';

/** An exported WebAssembly function. */
export type Callee = (...operands: (number | bigint)[]) => unknown;

/** The kit's functions and the helpers have the same slots, below this one, in the table of every module. */
export const SHARED_SLOTS = 160;

/** A table of functions that grows as they are added. */
class CallTable {
  readonly table: WebAssembly.Table;
  size: number;

  /** The first `size` slots are filled later. */
  constructor(size: number) {
    this.table = new WebAssembly.Table({ element: 'anyfunc', initial: size });
    this.size = size;
  }

  /** Makes it hold `size` slots, to be filled by the caller. */
  reserve(size: number): void {
    this.table.grow(Math.max(0, size - this.table.length));
    this.size = size;
  }

  add(callee: Callee): number {
    if (this.size === this.table.length) this.table.grow(this.size >> 2);
    this.table.set(this.size, callee);
    return this.size++;
  }
}

function instantiate(module: WebAssembly.Module, jit: WebAssembly.ModuleImports): Callee[] {
  // Our modules export nothing but functions.
  return Object.values(new WebAssembly.Instance(module, { jit }).exports) as Callee[];
}

/**
 * Compiles modules and connects them. They call one another only through tables, because Node 20 compiles a wrapper
 * for every function that a module imports. It also copies a table into every module that imports it, so the many
 * modules of a single instruction get one with the shared slots alone.
 */
export class Linker implements Surroundings {
  /** For the dispatcher and regions. A slot that is reserved for a region holds the dispatcher until then. */
  readonly regions: CallTable = new CallTable(SHARED_SLOTS);
  /** For the interpreter. */
  readonly handlers: CallTable;
  /** For handlers that the kit lacks, careful instructions and helpers. */
  readonly shared: CallTable = new CallTable(SHARED_SLOTS);
  readonly types: Signature[] = [REGION];
  readonly savedHelpers: SavedFunction[] = [];
  /** How much has been compiled, and how much of that the cache can keep. */
  modules = 0;
  bytes = 0;
  keptBytes = 0;
  readonly #memory: WebAssembly.Memory;
  readonly #host: HostCalls;
  readonly #slots = new Map<Signature, number>();
  /** The helpers that hold something which differs between runs. */
  readonly #fleeting = new Set<Signature>();
  #fleetingUses = 0;

  constructor(kit: Kit, memory: WebAssembly.Memory, profileMemory: WebAssembly.Memory, host: HostCalls) {
    this.#memory = memory;
    this.#host = host;
    for (const [slot, signature] of FIRST_SLOTS.entries()) this.#slots.set(signature, slot);
    const dispatcher = instantiate(kit.dispatcher, { memory, table: this.regions.table, host: host.dispatch });
    this.handlers = new CallTable(INTERPRETER_SLOTS.length + kit.functionCount);
    const { table } = this.handlers;
    table.set(0, dispatcher[DISPATCHER_EXPORTS.indexOf(HOST)]);
    instantiate(kit.interpreter, { memory, table });
    const counters = instantiate(kit.counters, { memory: profileMemory, table: this.shared.table });
    for (const [slot, signature] of FIRST_SLOTS.entries()) {
      if (slot < DISPATCHER_EXPORTS.length) this.#share(slot, dispatcher[slot]);
      else if (INTERPRETER_SLOTS.includes(signature))
        this.#share(slot, table.get(INTERPRETER_SLOTS.indexOf(signature)));
      else this.#share(slot, counters.splice(0, 1)[0]);
    }
  }

  run(stackLeft: number): void {
    this.functionOf(RUN)(stackLeft);
  }

  /** Runs the instruction at `address` carefully, and goes on from there. */
  retry(address: bigint, stackLeft: number): void {
    this.functionOf(RETRY)(address, stackLeft);
  }

  /** Returns the module's functions. */
  link(bytes: Uint8Array<ArrayBuffer>, { table }: CallTable): Callee[] {
    this.modules++;
    this.bytes += bytes.length;
    return instantiate(new WebAssembly.Module(bytes), { memory: this.#memory, table });
  }

  /** For a module that starts with the relays. Returns its other functions. */
  linkRegions(bytes: Uint8Array<ArrayBuffer>): Callee[] {
    return this.link(bytes, this.regions).slice(RELAYS.length);
  }

  /** Takes the helpers of an earlier run, and returns its other functions. */
  restore({ types, helpers, slots, module }: Loaded): Callee[] {
    this.types.splice(0, this.types.length, ...types);
    this.regions.reserve(slots.length);
    const functions = this.linkRegions(module);
    for (const [index, helper] of helpers.entries()) {
      this.#share(helper.number, functions[index]);
      this.savedHelpers.push(helper);
    }
    return functions.slice(helpers.length);
  }

  functionOf(callee: Signature): Callee {
    return this.shared.table.get(this.slotOf(callee));
  }

  /** A helper is compiled when first needed. */
  slotOf(callee: Signature): number {
    let slot = this.#slots.get(callee);
    if (slot === undefined) {
      if (!isHelper(callee)) throw new Error('a callee has no code');
      slot = this.#compile(callee);
      this.#slots.set(callee, slot);
    }
    if (this.#fleeting.has(callee)) this.#fleetingUses++;
    return slot;
  }

  fleetingUses(): number {
    return this.#fleetingUses + this.#host.fleetingUses;
  }

  #compile(helper: Helper): number {
    const module = new ModuleWriter(this);
    const { body, isPortable } = writeHelper(module, helper);
    const isSame = (other: Uint8Array): boolean =>
      other.length === body.length && other.every((byte, index) => byte === body[index]);
    const type = module.typeIndex(helper);
    const saved = this.savedHelpers.find((one) => module.typeIndex(one.signature) === type && isSame(one.body));
    if (isPortable && saved !== undefined) return saved.number;
    const slot = this.#freeSlot();
    this.#share(slot, this.link(module.finish(), this.shared)[0]);
    if (isPortable) this.savedHelpers.push({ number: slot, signature: helper, body });
    else this.#fleeting.add(helper);
    return slot;
  }

  /** Earlier runs leave gaps where their fleeting helpers were. */
  #freeSlot(): number {
    let slot = FIRST_SLOTS.length;
    while (this.shared.table.get(slot) !== null) slot++;
    return slot;
  }

  #share(slot: number, callee: Callee): void {
    this.regions.table.set(slot, callee);
    this.shared.table.set(slot, callee);
  }
}
