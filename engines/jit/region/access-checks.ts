// One check covers all nearby accesses through the same pointer. A check that fails proves nothing: the instruction
// is then run carefully, which finds out what is really the matter.
import { FIRST_MAPPED_ADDRESS } from '../../../abi/architecture.ts';
import type { Watchpoint } from '../../../src/cpu/engine.ts';
import type { AddressRange, MemoryLayout } from '../../../src/memory/memory.ts';
import type { DataAccess } from '../front-end.ts';
import type { Register } from '../state.ts';
import { OP } from '../wasm/opcodes.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { Value } from '../wasm/value.ts';

/** The bytes from `base + low` up to `base + high`. Later accesses widen it. One of no bytes is not made. */
export interface AccessCheck {
  readonly base: Value;
  low: number;
  high: number;
  access: DataAccess;
  /** The basic block of its first access. */
  readonly block: number;
  /** How many accesses rely on it. */
  uses: number;
}

/** Says that a register holds `check.base + shift`. */
export interface CheckedRegister {
  readonly register: Register;
  readonly check: AccessCheck;
  readonly shift: number;
}

export function isSameCheck(one: CheckedRegister, other: CheckedRegister): boolean {
  return one.register === other.register && one.check === other.check && one.shift === other.shift;
}

/** A wider check would more often reach past the end of a range for the sake of a path that is not taken. */
const WIDEST_CHECK = 2048;

/** Lets accesses at `base + offset` rely on a check, to which `base` is `check.base + shift`. */
export class CheckedBase {
  readonly check: AccessCheck;
  readonly base: Value;
  readonly shift: number;
  /** `base` plus the anchor, as an i32. It lies at or a little before checked bytes, so it has not wrapped round. */
  readonly pointer: Value;
  #anchor = 0;
  readonly #addend = i32.const(0);
  readonly #accesses: Value[] = [];

  constructor(check: AccessCheck, base: Value, shift: number) {
    this.check = check;
    this.base = base;
    this.shift = shift;
    this.pointer = new Value('i32', 'plain', OP.i32Add, i32.wrapI64(base), this.#addend);
  }

  /** Gives a load or store through `pointer` its offset. That cannot be negative, so the anchor may have to move. */
  place(access: Value, offset: number): void {
    const accesses = this.#accesses;
    const old = this.#anchor;
    const anchor = offset < old || (accesses.length === 0 && offset > WIDEST_CHECK) ? offset : old;
    if (anchor !== old) for (const earlier of accesses) earlier.with(Number(earlier.immediate) + old - anchor);
    this.#anchor = anchor;
    this.#addend.constant = anchor | 0;
    accesses.push(access.with(offset - anchor));
  }
}

/** Widens the check to cover another access in `block`, if it can. */
export function widen(check: AccessCheck, low: number, high: number, access: DataAccess, block: number): boolean {
  if (Math.max(high, check.high) - Math.min(low, check.low) > WIDEST_CHECK) return false;
  if (access === 'write' && check.access === 'read') {
    // Code often reads through a pointer to constants, and writes only on a path for other pointers.
    if (block !== check.block) return false;
    check.access = 'write';
  }
  check.low = Math.min(low, check.low);
  check.high = Math.max(high, check.high);
  return true;
}

function without(ranges: readonly AddressRange[], { address, length }: Watchpoint): AddressRange[] {
  return ranges
    .flatMap(({ start, end }) => [
      { start, end: Math.min(end, address) },
      { start: Math.max(start, address + length), end },
    ])
    .filter(({ start, end }) => start < end);
}

/** Where the guest may read and write without a careful look: what its layout allows, less what is watched. */
export class FreeRanges {
  readonly ranges: Record<DataAccess, readonly AddressRange[]>;

  constructor(layout: MemoryLayout, watchpoints: readonly Watchpoint[]) {
    const free = (ranges: readonly AddressRange[], other: DataAccess): readonly AddressRange[] =>
      watchpoints.filter(({ access }) => access !== other).reduce(without, ranges);
    // A check for writing stands in for reads too.
    this.ranges = {
      read: free([{ start: FIRST_MAPPED_ADDRESS, end: layout.size }], 'write'),
      write: watchpoints.reduce(without, layout.writable),
    };
  }

  contain(address: number, size: number, access: DataAccess): boolean {
    return this.ranges[access].some(({ start, end }) => address >= start && address + size <= end);
  }

  /** The check fails if all of these are true. The likeliest to be false comes first. */
  failureTests({ base, low, high, access }: AccessCheck): Value[] {
    const ranges = this.ranges[access];
    const tests: Value[] = [];
    for (let index = ranges.length - 1; index >= 0; index--) {
      const { start, end } = ranges[index];
      const slack = end - start - (high - low);
      if (slack >= 0) tests.push(i64.gtU(i64.add(base, low - start), slack));
    }
    return tests.length > 0 ? tests : [i32.const(1)];
  }

  /** Whether `length` bytes at `address`, both i64s, lie within one range. */
  include(address: Value, length: Value, access: DataAccess): Value {
    return this.ranges[access].reduce((found, { start, end }) => {
      const startsInside = i64.ltU(i64.sub(address, start), end - start);
      return i32.or(found, i32.and(startsInside, i64.leU(length, i64.sub(end, address))));
    }, i32.const(0));
  }
}
