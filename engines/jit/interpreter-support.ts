import { readWide } from '../../src/memory/wide.ts';
import type { SavedFunction } from './cache-format.ts';
import type { DataAccess } from './front-end.ts';
import { writeHandler } from './interpreter/handler.ts';
import { insertHandler, MOST_ENTRIES } from './interpreter/handler-table.ts';
import { REFUSING_SLOT } from './interpreter/loop.ts';
import type { Kit } from './kit.ts';
import type { Callee, Linker } from './linker.ts';
import type { Guest } from './region/guest.ts';
import { HANDLER } from './shapes.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import { FIELD, HANDLER_TABLE, QUICK_LIMITS, RANGE_LISTS, SHAPE_TABLES } from './workspace.ts';

const RANGE_SIZE = 16;

/** Gives the interpreter what it needs to know of one guest, and makes the handlers that the kit lacks. */
export class InterpreterSupport {
  readonly savedHandlers: SavedFunction[] = [];
  readonly #guest: Guest;
  readonly #state: DataView;
  readonly #linker: Linker;
  readonly #kit: Kit;
  readonly #table: DataView;
  readonly #slots = new Map<number, number>();
  #entries = 0;

  constructor(guest: Guest, state: DataView, linker: Linker, kit: Kit) {
    this.#guest = guest;
    this.#state = state;
    this.#linker = linker;
    this.#kit = kit;
    this.#table = new DataView(state.buffer, HANDLER_TABLE.start, HANDLER_TABLE.size);
    new Uint8Array(state.buffer).set(kit.shapeTables, SHAPE_TABLES.start);
    this.#resetTable();
    this.#listRanges('read');
    this.#listRanges('write');
    state.setUint32(FIELD.windowSize, 0, true);
    const { scannedStart, scannedSize } = guest.workspace;
    // Earlier translations of the same guest had other handlers.
    if (state.getUint32(FIELD.scannedStart, true) !== 0)
      new Uint8Array(state.buffer, scannedStart, 2 * scannedSize).fill(0);
    state.setUint32(FIELD.scannedStart, scannedStart, true);
    state.setUint32(FIELD.scannedSize, scannedSize, true);
    state.setUint32(FIELD.scannedNext, 0, true);
  }

  /** Takes the handlers of an earlier run. */
  restore(saved: readonly SavedFunction[], functions: readonly Callee[]): void {
    for (const [index, handler] of saved.entries()) {
      this.#slots.set(handler.number, this.#linker.handlers.add(functions[index]));
      this.savedHandlers.push(handler);
    }
  }

  /** The service `window`. */
  moveWindow(address: number): boolean {
    const { memory, breakpoints, frontEnd } = this.#guest;
    const range = memory.layout.executable.find(({ start, end }) => address >= start && address < end);
    if (range === undefined) return false;
    let { start } = range;
    let end = range.end - frontEnd.shapes.reach + 1;
    for (const breakpoint of breakpoints) {
      if (breakpoint < address) start = Math.max(start, breakpoint + 1);
      else end = Math.min(end, breakpoint);
    }
    if (address >= end) return false;
    this.#state.setUint32(FIELD.windowStart, start, true);
    this.#state.setUint32(FIELD.windowSize, end - start, true);
    return true;
  }

  /** The service `handler`. */
  findHandler(): number {
    const key = readWide(this.#state, FIELD.wide);
    const slot = this.#slots.get(key) ?? this.#makeHandler(key);
    if (++this.#entries > MOST_ENTRIES) this.#resetTable();
    insertHandler(this.#table, key, slot);
    return slot;
  }

  #makeHandler(key: number): number {
    const linker = this.#linker;
    const module = new ModuleWriter(linker);
    const code = writeHandler(module, this.#guest, key);
    const slot = code ? linker.handlers.add(linker.link(module.finish(), linker.shared)[0]) : REFUSING_SLOT;
    if (code?.isPortable) {
      this.savedHandlers.push({ number: key, signature: HANDLER, body: code.body });
      linker.keptBytes += code.body.length;
    }
    this.#slots.set(key, slot);
    return slot;
  }

  #resetTable(): void {
    new Uint8Array(this.#state.buffer).set(this.#kit.handlerTable, HANDLER_TABLE.start);
    this.#entries = this.#kit.functionCount;
  }

  /** The last range is the heap and the stack, so it comes first. One that does not fit is checked carefully. */
  #listRanges(access: DataAccess): void {
    const ranges = this.#guest.freeRanges.ranges[access].toReversed().slice(0, RANGE_LISTS.size / RANGE_SIZE - 1);
    ranges.push({ start: 0, end: 0 });
    const limit = Math.max(0, ranges[0].end - ranges[0].start - QUICK_LIMITS.margin);
    this.#state.setBigUint64(QUICK_LIMITS[access], BigInt(limit), true);
    for (const [index, { start, end }] of ranges.entries()) {
      this.#state.setBigUint64(RANGE_LISTS[access] + index * RANGE_SIZE, BigInt(start), true);
      this.#state.setBigUint64(RANGE_LISTS[access] + index * RANGE_SIZE + 8, BigInt(end - start), true);
    }
  }
}
