// The WebAssembly that is the same for every guest of an architecture. The package's build makes it ahead of time.
import type { EngineConfig } from '../../src/cpu/engine.ts';
import { SERVICE } from './calls.ts';
import { writeDispatcher } from './dispatcher.ts';
import type { Emulation, FrontEnd } from './front-end.ts';
import { writeHandler } from './interpreter/handler.ts';
import { ENTRY_SIZE, insertHandler } from './interpreter/handler-table.ts';
import { INTERPRETER_SLOTS, writeLoop } from './interpreter/loop.ts';
import { writeCounters } from './profile/counts.ts';
import type { HostNumbers } from './region/guest.ts';
import { joinSections, splitSections } from './sections.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import { HANDLER_TABLE } from './workspace.ts';

export interface Kit {
  readonly dispatcher: WebAssembly.Module;
  readonly counters: WebAssembly.Module;
  /** Fills the table of handlers from slot 1 on. */
  readonly interpreter: WebAssembly.Module;
  readonly shapeTables: Uint8Array;
  readonly handlerTable: Uint8Array;
  readonly handlerCount: number;
}

/** Thrown for a handler that needs a helper or JavaScript, whose numbers differ from run to run. */
class NotPortable extends Error {}

function refuse(): never {
  throw new NotPortable();
}

function fixedNumbers({ commonEmulations }: FrontEnd): HostNumbers {
  const ofEmulation = (emulation: Emulation): number =>
    commonEmulations.includes(emulation) ? SERVICE.firstEmulation + commonEmulations.indexOf(emulation) : refuse();
  return { ofFunction: refuse, ofEmulation, fleetingUses: 0 };
}

/** Handlers for other shapes than `keys` are made when a guest needs them. */
export function buildKit(
  frontEnd: FrontEnd,
  mode: EngineConfig['mode'],
  keys: Iterable<number>,
): Uint8Array<ArrayBuffer> {
  const module = new ModuleWriter((callee) => (callee === INTERPRETER_SLOTS[0] ? 0 : refuse()));
  writeLoop(module, frontEnd);
  const table = new Uint8Array(HANDLER_TABLE.size);
  for (const key of new Set(keys)) {
    try {
      if (!writeHandler(module, { frontEnd, mode, hostNumbers: fixedNumbers(frontEnd) }, key)) continue;
      insertHandler(new DataView(table.buffer), key, module.nextFunction);
    } catch (error) {
      if (!(error instanceof NotPortable)) throw error;
    }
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
    handlerCount: new DataView(count.buffer, count.byteOffset).getUint32(0, true),
  };
}
