// Translated code moves an x87 instruction's memory operand, so faults are precise, and a host function does the rest.
import type { Builder, Host } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import type { Instruction, Operand } from '../decoder/instruction.ts';
import { CONDITION, condition, setFlags, unpackFlags } from '../flags.ts';
import { addressOf, type Semantics, storageOf } from '../operands.ts';
import { SCRATCH } from '../sse/state.ts';
import { ENVIRONMENT } from './environment.ts';
import { OPERATIONS } from './operations.ts';
import { Unit } from './unit.ts';

const NAMES = Object.keys(OPERATIONS);
const NUMBERED = Object.values(OPERATIONS);
const STORES = /^f[ib]?st/;

/** A request has a bit for the condition, then three each for the target and source, four for the size, and the operation. */
function execute({ state }: Host, request: number): number {
  const unit = new Unit(state);
  const operands = {
    condition: (request & 1) === 1,
    target: (request >> 1) & 7,
    source: (request >> 4) & 7,
    size: (request >> 7) & 15,
  };
  const result = NUMBERED[request >> 11](unit, operands);
  unit.commit();
  return typeof result === 'number' ? result : 0;
}

function requestFor(name: string, operands: readonly Operand[]): number {
  const indexOf = (operand: Operand | undefined): number => (operand?.kind === 'st' ? operand.index : 0);
  const last = operands.at(-1);
  const size = last?.kind === 'memory' ? last.size : 0;
  return (indexOf(operands[0]) << 1) | (indexOf(last) << 4) | (size << 7) | (NAMES.indexOf(name) << 11);
}

function translate(b: Builder, { mnemonic, operands }: Instruction): Value {
  const run = (): Value => b.callHost(execute, requestFor(mnemonic, operands));
  const memory = operands.at(-1);
  if (memory?.kind !== 'memory') return run();
  const address = addressOf(b, memory);
  const pieces = memory.size === 10 ? [mem.i64, mem.u16] : [storageOf(memory.size)];
  if (!STORES.test(mnemonic)) {
    const values = pieces.map((piece, i) => b.load(piece, i64.add(address, 8 * i)));
    for (const [i, piece] of pieces.entries()) b.storeRaw(piece, SCRATCH + 8 * i, values[i]);
    return run();
  }
  b.probe(address, memory.size, 'write');
  const result = run();
  for (const [i, piece] of pieces.entries())
    b.storeRaw(piece, i32.wrapI64(address), b.loadRaw(piece, SCRATCH + 8 * i), 8 * i);
  return result;
}

export const X87_SEMANTICS: Semantics = { ...ENVIRONMENT };

for (const name of NAMES) X87_SEMANTICS[name] = translate;

for (const name of ['fcomi', 'fcomip', 'fucomi', 'fucomip']) {
  X87_SEMANTICS[name] = (b, instruction) => setFlags(b, unpackFlags(translate(b, instruction)));
}

const MOVE_CONDITIONS = { b: CONDITION.below, e: CONDITION.equal, be: CONDITION.belowOrEqual, u: CONDITION.parity };

for (const [suffix, code] of Object.entries(MOVE_CONDITIONS)) {
  for (const [opposite, infix] of ['', 'n'].entries()) {
    X87_SEMANTICS[`fcmov${infix}${suffix}`] = (b, { operands }) =>
      b.callHost(execute, i32.or(condition(b, code + opposite), requestFor('fcmov', operands)));
  }
}
