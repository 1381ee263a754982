// The interpreter's own functions: they find each instruction's handler, and check its accesses.
import { HOST, IS_OUTSIDE, RUN_BLOCK, SERVICE } from '../calls.ts';
import type { FrontEnd } from '../front-end.ts';
import { HANDLER, OUTCOME } from '../shapes.ts';
import { PC_ADDRESS } from '../state.ts';
import { type Code, defineHelper, type Signature } from '../wasm/code.ts';
import { writeHelper } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { mem } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { FIELD, HANDLER_TABLE } from '../workspace.ts';
import { ENTRY_SIZE, HASH_FACTOR, HASH_SHIFT } from './handler-table.ts';

/** An entry of the direct-mapped table of scanned instructions. */
const SCANNED = { notes: 0, slot: 10, address: 12, size: 16 };

/** Takes an instruction's address and its entry, which it fills. Returns 0 if the instruction has to run carefully. */
const SCAN: Signature = { parameters: ['i32', 'i32'], result: 'i32' };

/** Stands for the handler of every shape that has none. */
const REFUSE: Signature = { ...HANDLER };

/** What the table of handlers starts with. All but the first are the interpreter's own. */
export const INTERPRETER_SLOTS: readonly Signature[] = [HOST, RUN_BLOCK, IS_OUTSIDE, SCAN, REFUSE];
export const REFUSING_SLOT: number = INTERPRETER_SLOTS.indexOf(REFUSE);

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

function scan({ shapes }: FrontEnd, code: Code, address: Value, entry: Value): Value {
  const { key, notes } = shapes.scan(code, address, () => code.leave(i32.const(0)));
  code.storeRaw(mem.u16, entry, findHandler(code, code.variable(key).cell), SCANNED.slot);
  code.storeRaw(mem.i64, entry, notes[0], SCANNED.notes);
  code.storeRaw(mem.u16, entry, notes[1], SCANNED.notes + 8);
  code.storeRaw(mem.i32, entry, address, SCANNED.address);
  return i32.const(1);
}

function runBlock({ shapes, alignment }: FrontEnd, code: Code, start: Value): Value {
  const field = (address: number): Value => code.loadRaw(mem.i32, 0, address);
  const place = code.variable(start);
  code.repeat(() => {
    code.storeRaw(mem.i64, 0, i64.extendI32U(place.cell), PC_ADDRESS);
    const spread = i32.and(i32.mul(place.cell, SCANNED.size / alignment), field(FIELD.scannedMask));
    const entry = code.variable(i32.add(field(FIELD.scannedStart), spread)).cell;
    code.when(i32.ne(code.loadRaw(mem.i32, entry, SCANNED.address), place.cell), () =>
      code.when(i32.eqz(code.call(SCAN, place.cell, entry)), () => code.leave(i32.const(OUTCOME.retry))),
    );
    const operands = shapes.operands(code, place.cell, entry);
    code.assign(place, code.callSlot(HANDLER, code.loadRaw(mem.u16, entry, SCANNED.slot), ...operands));
    const offset = i32.sub(place.cell, field(FIELD.windowStart));
    return i32.ltU(offset, field(FIELD.windowSize));
  });
  code.when(i32.ltU(place.cell, OUTCOME.count), () => code.leave(place.cell));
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
export function writeLoop(module: ModuleWriter, frontEnd: FrontEnd): void {
  module.announce(INTERPRETER_SLOTS.slice(1));
  writeHelper(module, { ...RUN_BLOCK, body: (code, start) => runBlock(frontEnd, code, start) }, 'run block');
  writeHelper(module, { ...IS_OUTSIDE, body: isOutside }, 'check access');
  writeHelper(module, { ...SCAN, body: (code, address, entry) => scan(frontEnd, code, address, entry) }, 'scan');
  writeHelper(
    module,
    defineHelper([...HANDLER.parameters], 'i32', () => i32.const(OUTCOME.retry)),
    'refuse',
  );
}
