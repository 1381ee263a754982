// Translated code moves an x87 instruction's memory operand, so faults are precise. A helper does the rest if it
// can, and otherwise a host function.
import type { Builder, Host } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import type { Instruction, Operand } from '../decoder/instruction.ts';
import { CONDITION, condition, setFlags, unpackFlags } from '../flags.ts';
import { addressOf, type Semantics, storageOf } from '../operands.ts';
import { SCRATCH } from '../state.ts';
import { ENVIRONMENT } from './environment.ts';
import { failIfPending, unmaskedExceptions } from './exceptions.ts';
import { fastHelperFor } from './fast-operations.ts';
import { DECLINED } from './fast-stack.ts';
import { OPERATIONS } from './operations.ts';
import { notePointers } from './pointers.ts';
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

function indexOf(operand: Operand | undefined): number {
  return operand?.kind === 'st' ? operand.index : 0;
}

function operate(b: Builder, name: string, operands: readonly Operand[], holds: Value = i32.const(0)): Value {
  const last = operands.at(-1);
  const [target, source, size] = [indexOf(operands[0]), indexOf(last), last?.kind === 'memory' ? last.size : 0];
  const request = (target << 1) | (source << 4) | (size << 7) | (NAMES.indexOf(name) << 11);
  const inSoftware = (): Value => b.callHost(execute, i32.add(holds, request));
  if (b.careful) {
    // A CPU would give no result for most, so the run ends here rather than at the next instruction.
    const result = inSoftware();
    failIfPending(b);
    return result;
  }
  b.retryIf(unmaskedExceptions(b));
  const helper = fastHelperFor(name, size);
  if (helper === undefined) return inSoftware();
  const result = b.call(helper, target, source);
  return b.choose(i32.eq(result, DECLINED), inSoftware, () => result);
}

function translate(b: Builder, { mnemonic, operands }: Instruction): Value {
  const run = (): Value => operate(b, mnemonic, operands);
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

const MOVE_CONDITIONS: Record<string, number> = {
  b: CONDITION.below,
  e: CONDITION.equal,
  be: CONDITION.belowOrEqual,
  u: CONDITION.parity,
};

function operationFor(mnemonic: string): Semantics[string] | undefined {
  const move = /^fcmov(n?)(.+)$/.exec(mnemonic);
  if (move)
    return (b, { operands }) => operate(b, 'fcmov', operands, condition(b, MOVE_CONDITIONS[move[2]] + move[1].length));
  if (/^fu?comip?$/.test(mnemonic)) return (b, instruction) => setFlags(b, unpackFlags(translate(b, instruction)));
  return mnemonic in OPERATIONS ? translate : mnemonic === 'fnop' ? failIfPending : undefined;
}

export function x87Semantics(mnemonic: string): Semantics[string] | undefined {
  const operation = operationFor(mnemonic);
  if (operation === undefined) return ENVIRONMENT[mnemonic];
  return (b, instruction) => {
    operation(b, instruction);
    notePointers(b, instruction);
  };
}
