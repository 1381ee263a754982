// The interpreter's own functions: they find each instruction's handler, and check its accesses.
import { HOST, IS_OUTSIDE, RUN_BLOCK, SERVICE } from '../calls.ts';
import type { FrontEnd } from '../front-end.ts';
import { present } from '../present.ts';
import { HANDLER, OUTCOME } from '../shapes.ts';
import { PC_ADDRESS } from '../state.ts';
import { burn, STRETCH } from '../time-slice.ts';
import { type Code, defineHelper, type Signature, type Variable } from '../wasm/code.ts';
import { writeHelper } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { mem } from '../wasm/storage.ts';
import { select, type Value } from '../wasm/value.ts';
import { FIELD, HANDLER_TABLE, loadField } from '../workspace.ts';
import { type HandlerSetting, inlineHandler } from './handler.ts';
import { ENTRY_SIZE, HASH_FACTOR, HASH_SHIFT } from './handler-table.ts';

/**
 * An entry of the ring of scanned instructions. Those of a block lie one after another, so the host's CPU can run ahead,
 * and an index leads to the first. Any entry may have been overwritten, so each is checked. The last is never filled.
 */
const SCANNED = { notes: 0, slot: 10, address: 12, size: 16 };

/** Only a large debt of fuel cuts a long block short, because that splits it in the profile. */
const OVERDRAFT = 100_000;

/** Takes an instruction's address and the entry to fill. Returns the one that it filled, or an `OUTCOME`. */
const SCAN: Signature = { parameters: ['i32', 'i32'], result: 'i32' };

/** Stands for the handler of every shape that has none. */
const REFUSE: Signature = { ...HANDLER };

/** What the table of handlers starts with. All but the first are the interpreter's own. */
export const INTERPRETER_SLOTS: readonly Signature[] = [HOST, RUN_BLOCK, IS_OUTSIDE, SCAN, REFUSE];
export const REFUSING_SLOT: number = INTERPRETER_SLOTS.indexOf(REFUSE);

/** The slots from here on are no table's, but stand for `Shapes.inlinedKeys`. */
export const FIRST_INLINED_SLOT = 0xff00;

function findHandler(code: Code, key: Value): Value {
  const hash = i32.mul(i32.xor(i32.wrapI64(key), i32.wrapI64(i64.shrU(key, 32))), HASH_FACTOR);
  const offset = code.variable(i32.mul(i32.shrU(hash, HASH_SHIFT), ENTRY_SIZE));
  const slot = code.variable(i32.const(0));
  code.repeat(() => {
    const entry = code.loadRaw(mem.i64, offset.cell, HANDLER_TABLE.start);
    code.assign(slot, i32.and(i32.wrapI64(entry), 0xffff));
    code.assign(offset, i32.and(i32.add(offset.cell, ENTRY_SIZE), HANDLER_TABLE.size - 1));
    return i32.and(i64.ne(i64.shrU(entry, 16), key), i32.ne(slot.cell, 0));
  });
  code.when(i32.eqz(slot.cell), () => {
    code.storeRaw(mem.i64, 0, key, FIELD.wide);
    code.assign(slot, code.call(HOST, SERVICE.handler, 0));
  });
  return slot.cell;
}

function scan({ shapes }: FrontEnd, code: Code, address: Value, wanted: Value): Value {
  const isInWindow = i32.ltU(i32.sub(address, loadField(code, FIELD.windowStart)), loadField(code, FIELD.windowSize));
  code.when(i32.eqz(isInWindow), () => code.leave(i32.const(OUTCOME.jump)));
  const { key, notes } = shapes.scan(code, address, () => code.leave(i32.const(OUTCOME.retry)));
  const start = loadField(code, FIELD.scannedStart);
  const last = i32.sub(loadField(code, FIELD.scannedSize), SCANNED.size);
  const wrap = (offset: Value): Value => select(i32.ltU(offset, last), offset, 0);
  const offset = code.variable(wrap(i32.sub(wanted, start))).cell;
  code.when(i32.eq(offset, loadField(code, FIELD.scannedNext)), () =>
    code.storeRaw(mem.i32, 0, wrap(i32.add(offset, SCANNED.size)), FIELD.scannedNext),
  );
  const entry = i32.add(start, offset);
  code.storeRaw(mem.u16, entry, findHandler(code, code.variable(key).cell), SCANNED.slot);
  code.storeRaw(mem.i64, entry, notes[0], SCANNED.notes);
  code.storeRaw(mem.u16, entry, notes[1], SCANNED.notes + 8);
  code.storeRaw(mem.i32, entry, address, SCANNED.address);
  return entry;
}

function findFirstEntry({ alignment }: FrontEnd, code: Code, address: Value): Variable {
  const start = loadField(code, FIELD.scannedStart);
  const size = loadField(code, FIELD.scannedSize);
  const place = code.variable(
    i32.add(i32.add(start, size), i32.and(i32.mul(address, 4 / alignment), i32.sub(size, 4))),
  ).cell;
  const entry = code.variable(i32.add(start, code.loadRaw(mem.i32, place)));
  code.when(i32.ne(code.loadRaw(mem.i32, entry.cell, SCANNED.address), address), () => {
    const next = loadField(code, FIELD.scannedNext);
    code.storeRaw(mem.i32, place, next);
    code.assign(entry, i32.add(start, next));
  });
  return entry;
}

function runInstruction(setting: HandlerSetting, code: Code, place: Variable, entry: Variable): void {
  const { frontEnd } = setting;
  code.storeRaw(mem.i64, 0, i64.extendI32U(place.cell), PC_ADDRESS);
  const address = code.variable(code.loadRaw(mem.i32, entry.cell, SCANNED.address));
  code.when(i32.ne(address.cell, place.cell), () => {
    code.assign(entry, code.call(SCAN, place.cell, entry.cell));
    code.when(i32.ltU(entry.cell, OUTCOME.count), () => code.leave(entry.cell));
    code.assign(address, place.cell);
  });
  const slot = code.loadRaw(mem.u16, entry.cell, SCANNED.slot);
  const arms = [...frontEnd.shapes.inlinedKeys()].map((key) => (): void => {
    const shape = present(frontEnd.shapes.describe(key, address.cell, entry.cell));
    code.assign(place, inlineHandler(code, setting, shape));
  });
  code.when(
    i32.ltU(slot, FIRST_INLINED_SLOT),
    () => code.assign(place, code.callSlot(HANDLER, slot, address.cell, entry.cell)),
    () => code.pick(i32.sub(slot, FIRST_INLINED_SLOT), arms),
  );
  code.assign(entry, i32.add(entry.cell, SCANNED.size));
}

function runBlock(setting: HandlerSetting, code: Code, start: Value): Value {
  const place = code.variable(start);
  const entry = findFirstEntry(setting.frontEnd, code, start);
  code.repeat(() => {
    // One comparison finds both an outcome and the stretch's end. The mask keeps that true just below 4 GiB.
    const end = code.variable(i32.and(i32.add(place.cell, STRETCH), -OUTCOME.count)).cell;
    code.repeat(() => {
      runInstruction(setting, code, place, entry);
      return i32.ltU(i32.sub(place.cell, OUTCOME.count), end);
    });
    code.when(i32.ltU(place.cell, OUTCOME.count), () => code.leave(place.cell));
    return i32.gtS(burn(code, STRETCH), -OVERDRAFT);
  });
  code.storeRaw(mem.i64, 0, i64.extendI32U(place.cell), PC_ADDRESS);
  return i32.const(OUTCOME.jump);
}

function isOutside(code: Code, address: Value, size: Value, list: Value): Value {
  const range = code.variable(list);
  code.repeat(() => {
    const offset = i64.sub(address, code.loadRaw(mem.i64, range.cell));
    const length = code.loadRaw(mem.i64, range.cell, 8);
    code.when(i64.ltU(offset, length), () => code.leave(i64.gtU(i64.extendI32U(size), i64.sub(length, offset))));
    code.assign(range, i32.add(range.cell, 16));
    return i64.ne(length, 0);
  });
  return i32.const(1);
}

/** Adds the functions of INTERPRETER_SLOTS. */
export function writeLoop(module: ModuleWriter, setting: HandlerSetting): void {
  const { frontEnd } = setting;
  module.announce(INTERPRETER_SLOTS.slice(1));
  writeHelper(module, { ...RUN_BLOCK, body: (code, start) => runBlock(setting, code, start) }, 'run block');
  writeHelper(module, { ...IS_OUTSIDE, body: isOutside }, 'check access');
  writeHelper(module, { ...SCAN, body: (code, address, entry) => scan(frontEnd, code, address, entry) }, 'scan');
  writeHelper(
    module,
    defineHelper([...HANDLER.parameters], 'i32', () => i32.const(OUTCOME.retry)),
    'refuse',
  );
}
