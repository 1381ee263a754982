// The WebAssembly that is the same for every guest of an architecture. The package's build makes it ahead of time.
import type { EngineConfig } from '../../src/cpu/engine.ts';
import { SERVICE } from './calls.ts';
import { writeDispatcher } from './dispatcher.ts';
import type { Emulation, FrontEnd } from './front-end.ts';
import { writeHandler } from './interpreter/handler.ts';
import { ENTRY_SIZE, insertHandler } from './interpreter/handler-table.ts';
import { FIRST_INLINED_SLOT, INTERPRETER_SLOTS, writeLoop } from './interpreter/loop.ts';
import { writeCounters } from './profile/counts.ts';
import type { HostNumbers } from './region/guest.ts';
import { joinSections, splitSections } from './sections.ts';
import { type Helper, isHelper, type Signature } from './wasm/code.ts';
import { writeHelper } from './wasm/function-writer.ts';
import { ModuleWriter, surroundings } from './wasm/module-writer.ts';
import { HANDLER_TABLE } from './workspace.ts';

export interface Kit {
  readonly dispatcher: WebAssembly.Module;
  readonly counters: WebAssembly.Module;
  /** Fills the table of handlers from slot 1 on. */
  readonly interpreter: WebAssembly.Module;
  readonly shapeTables: Uint8Array;
  readonly handlerTable: Uint8Array;
  /** Beyond those of INTERPRETER_SLOTS. */
  readonly functionCount: number;
}

/** Thrown for a handler that needs a helper which the kit lacks so far, or a host function without a fixed number. */
class Lacking extends Error {
  readonly helper: Helper | undefined;

  constructor(callee?: Signature) {
    super();
    this.helper = callee !== undefined && isHelper(callee) ? callee : undefined;
  }
}

function refuse(callee?: Signature): never {
  throw new Lacking(callee);
}

/** Adds a function, after the helpers that it turns out to need. Undefined if it cannot be part of a kit. */
function withHelpers<Result>(module: ModuleWriter, write: () => Result): Result | undefined {
  try {
    return write();
  } catch (error) {
    if (!(error instanceof Lacking)) throw error;
    const { helper } = error;
    if (helper === undefined || withHelpers(module, () => writeHelper(module, helper)) === undefined) return undefined;
    module.announce([helper], module.nextFunction - 1);
    return withHelpers(module, write);
  }
}

function fixedNumbers({ commonEmulations }: FrontEnd): HostNumbers {
  const ofEmulation = (emulation: Emulation): number =>
    commonEmulations.includes(emulation) ? SERVICE.firstEmulation + commonEmulations.indexOf(emulation) : refuse();
  return { ofFunction: () => refuse(), ofEmulation };
}

/** Handlers for other shapes than `keys` are made when a guest needs them. */
export function buildKit(
  frontEnd: FrontEnd,
  mode: EngineConfig['mode'],
  keys: Iterable<number>,
): Uint8Array<ArrayBuffer> {
  const module = new ModuleWriter(surroundings((callee) => (callee === INTERPRETER_SLOTS[0] ? 0 : refuse(callee))));
  const setting = { frontEnd, mode, hostNumbers: fixedNumbers(frontEnd) };
  const table = new Uint8Array(HANDLER_TABLE.size);
  writeLoop(module, setting);
  const inlined = [...frontEnd.shapes.inlinedKeys()];
  for (const [index, key] of inlined.entries())
    insertHandler(new DataView(table.buffer), key, FIRST_INLINED_SLOT + index);
  for (const key of new Set(keys)) {
    if (inlined.includes(key)) continue;
    const code = withHelpers(module, () => writeHandler(module, setting, key));
    // The functions fill the table from slot 1 on.
    if (code !== undefined) insertHandler(new DataView(table.buffer), key, module.nextFunction);
  }
  const count = new Uint8Array(ENTRY_SIZE);
  new DataView(count.buffer).setUint32(0, module.nextFunction + 1 - INTERPRETER_SLOTS.length, true);
  return joinSections([
    writeDispatcher(frontEnd),
    writeCounters(),
    module.finish(1),
    frontEnd.shapes.tables(),
    table,
    count,
  ]);
}

export function openKit(bytes: Uint8Array<ArrayBuffer>): Kit {
  const [dispatcher, counters, interpreter, shapeTables, handlerTable, count] = splitSections(bytes);
  return {
    dispatcher: new WebAssembly.Module(dispatcher),
    counters: new WebAssembly.Module(counters),
    interpreter: new WebAssembly.Module(interpreter),
    shapeTables,
    handlerTable,
    functionCount: new DataView(count.buffer, count.byteOffset).getUint32(0, true),
  };
}
