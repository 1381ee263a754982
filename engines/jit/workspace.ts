// The core's own data in the WebAssembly memory. None of it lies where a guest access can pass its check.
import { FIRST_MAPPED_ADDRESS, MIB } from '../../abi/architecture.ts';
import { PC_ADDRESS } from './state.ts';
import { i32 } from './wasm/scalar.ts';
import type { Value } from './wasm/value.ts';

/** The addresses of single fields. */
export const FIELD = {
  /** An i32 that running code counts down. Below zero, it asks the engine whether to go on. */
  fuel: PC_ADDRESS + 8,
  /** An i32 that is set while the host's stack is being left. */
  unwinding: PC_ADDRESS + 12,
  /** An i64 that goes to or comes from a host function: an address to check, or the counter. */
  wide: PC_ADDRESS + 16,
  /** The low 32 bits of what a careful instruction is about to store. */
  storedValue: PC_ADDRESS + 24,
  /** The offset of the next record in the branch log. */
  logOffset: PC_ADDRESS + 28,
};

/** The branch log is a ring of the latest computed jumps and calls in cold code: a u32 site and a u32 target each. */
export const LOG = { start: PC_ADDRESS + 0x100, size: 0x3f00, recordSize: 8 };

/** The offsets of the u32 fields in an entry of the lookup table, a direct-mapped cache from guest address to code. */
export const ENTRY = {
  address: 0,
  /** The slot in the dispatcher's table, shifted left by BLOCK_BITS, plus the block at which to start. */
  code: 4,
  /** The slot in the hot table, or 0 to go through the dispatcher. */
  hotSlot: 8,
  /** How many more times it is entered before it counts as hot. */
  countdown: 12,
  size: 16,
};

export const BLOCK_BITS = 10;

const WASM_PAGE = 0x1_0000;
const LARGEST_MEMORY = 4096 * MIB;
const HASH_FACTOR = 0x9e37_79b1 | 0;

/** The tables lie above the guest's memory. A guest of 4 GiB leaves no room there, and gets small ones below it. */
export class Workspace {
  /** The size of the whole WebAssembly memory. */
  readonly pages: number;
  readonly lookupStart: number;
  readonly lookupSize: number;
  /** u32 counts of how often each cold block has run. When they run out, blocks share them. */
  readonly countersStart: number;
  readonly countersSize: number;
  private readonly hashShift: number;

  constructor(guestSize: number) {
    const guestEnd = Math.ceil(guestSize / WASM_PAGE) * WASM_PAGE;
    const fitsAbove = guestEnd + 2 * MIB <= LARGEST_MEMORY;
    const end = fitsAbove ? guestEnd + 2 * MIB : FIRST_MAPPED_ADDRESS;
    this.pages = Math.max(end, guestEnd) / WASM_PAGE;
    this.lookupStart = fitsAbove ? guestEnd : LOG.start + LOG.size;
    this.lookupSize = fitsAbove ? MIB / 2 : 0x4000;
    this.countersStart = this.lookupStart + this.lookupSize;
    this.countersSize = end - this.countersStart;
    this.hashShift = 32 - Math.log2(this.lookupSize / ENTRY.size);
  }

  entryFor(address: number): number {
    return this.lookupStart + (Math.imul(address, HASH_FACTOR) >>> this.hashShift) * ENTRY.size;
  }

  /** The same in WebAssembly, for an i64, and relative to `lookupStart`. */
  entryOffsetFor(address: Value): Value {
    return i32.shl(i32.shrU(i32.mul(i32.wrapI64(address), HASH_FACTOR), this.hashShift), Math.log2(ENTRY.size));
  }
}
