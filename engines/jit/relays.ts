// Every module of regions starts with these. A call through the table takes fifteen instructions and two trap stubs,
// so on rare paths a region calls one of them instead.
import { ENTER, FOLLOW_HINT, LEAVE, REGION } from './calls.ts';
import type { Code, Helper, Signature } from './wasm/code.ts';
import { writeHelper } from './wasm/function-writer.ts';
import { ModuleWriter, type Surroundings } from './wasm/module-writer.ts';
import { i32 } from './wasm/scalar.ts';
import { mem } from './wasm/storage.ts';
import type { Value } from './wasm/value.ts';
import { FIELD, hintOffsetFor, loadField } from './workspace.ts';

export const RELAYS: readonly Signature[] = [ENTER, LEAVE, FOLLOW_HINT];

/** The slot that the hint for an i64 address names. */
export function loadHint(code: Code, address: Value): Value {
  const offset = hintOffsetFor(address, loadField(code, FIELD.hintsMask));
  return code.loadRaw(mem.u16, i32.add(loadField(code, FIELD.hintsStart), offset));
}

function relayFor(callee: Signature): Helper {
  return {
    ...callee,
    body(code, ...operands): undefined {
      if (callee === FOLLOW_HINT) code.jumpToSlot(REGION, loadHint(code, operands[0]), ...operands);
      else code.jumpTo(callee, ...operands);
    },
  };
}

export function startModule(around: Surroundings): ModuleWriter {
  const module = new ModuleWriter(around);
  for (const callee of RELAYS) writeHelper(module, relayFor(callee), 'relay');
  module.announce(RELAYS, 0);
  return module;
}
