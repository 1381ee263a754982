// Look-ups in a table, by an index that a mask or shift keeps small. One check of the whole table serves them all.
import { boundOf } from '../wasm/bounds.ts';
import { OP } from '../wasm/opcodes.ts';
import { i32, splitOffset } from '../wasm/scalar.ts';
import { Value } from '../wasm/value.ts';

/** The largest offset in a table of 256 words. */
const FURTHEST = 1024;
/** A table may be shorter than its index allows, and then its check fails near the end of memory. So it has to pay. */
const LEAST_LOOKUPS = 3;

/** The address `table + offset + index`, where `index` is an i32 of at most `reach`. */
export interface Lookup {
  readonly table: Value;
  readonly offset: number;
  readonly index: Value;
  readonly reach: number;
}

/** V8 then makes the shift a part of the address. */
function narrowed(index: Value): Value {
  const { opcode, a, b } = index;
  const isScaled = opcode === OP.i64Shl && a !== undefined && typeof b?.constant === 'number' && b.constant >>> 2 === 0;
  return isScaled ? i32.shl(i32.wrapI64(a), i32.wrapI64(b)) : i32.wrapI64(index);
}

export class Tables {
  /** Each table goes by a copy of its address, so that its check widens no other. */
  readonly #seen = new Map<Value, { lookups: number; readonly copy: Value }>();

  /** What a read at this i64 is, if it is one of many look-ups in a table. */
  lookupAt({ opcode, a, b }: Value): Lookup | undefined {
    if (opcode !== OP.i64Add || a === undefined || b === undefined) return undefined;
    const [start, index] = boundOf(b) <= FURTHEST ? [a, b] : [b, a];
    const reach = boundOf(index);
    const { base, offset } = splitOffset(start);
    if (reach > FURTHEST || base === undefined) return undefined;
    const seen = this.#seen.get(base) ?? { lookups: 0, copy: new Value('i64', 'operands', 0, base) };
    this.#seen.set(base, seen);
    return ++seen.lookups < LEAST_LOOKUPS ? undefined : { table: seen.copy, offset, index: narrowed(index), reach };
  }
}
