// The core's own data in the WebAssembly memory. None of it lies where a guest access can pass its check.
import { FIRST_MAPPED_ADDRESS, MIB } from '../../abi/architecture.ts';
import { PC_ADDRESS } from './state.ts';
import type { Code } from './wasm/code.ts';
import { i32 } from './wasm/scalar.ts';
import { mem } from './wasm/storage.ts';
import type { Operand, Value } from './wasm/value.ts';

/** The addresses of single fields. */
export const FIELD = {
  /** An i32 that running code counts down. Below zero, it asks the engine whether to go on. */
  fuel: PC_ADDRESS + 8,
  /** An i32 that is set while the host's stack is being left. */
  unwinding: PC_ADDRESS + 12,
  /** An i64 that goes to or comes from a host function: an address to check, the counter, or a shape's key. */
  wide: PC_ADDRESS + 16,
  /** The low 32 bits of what a careful instruction is about to store. */
  storedValue: PC_ADDRESS + 24,
  /** An i32 and two i64s: see flag-summary.ts. */
  summaryTag: PC_ADDRESS + 28,
  summaryLeft: PC_ADDRESS + 32,
  summaryRight: PC_ADDRESS + 40,
  /** Two u32s. An instruction that starts in this window is all in executable memory, and has no breakpoint. */
  windowStart: PC_ADDRESS + 48,
  windowSize: PC_ADDRESS + 52,
  /** The u32 address after the last call or computed jump that the interpreter ran, or that a region left by. */
  site: PC_ADDRESS + 56,
  /** The u32 address of the profile, in whichever memory holds it. */
  profile: PC_ADDRESS + 60,
  /** Three u32s: the address of the scanned instructions, their size, and the offset of the next free entry. */
  scannedStart: PC_ADDRESS + 64,
  scannedSize: PC_ADDRESS + 68,
  scannedNext: PC_ADDRESS + 72,
  /** The u32 root of the region that last left for the dispatcher, as when it ran out of fuel. */
  lastRegion: PC_ADDRESS + 76,
  /** Two u32s: the address of the hints, and the mask for an offset within them. */
  hintsStart: PC_ADDRESS + 80,
  hintsMask: PC_ADDRESS + 84,
  /** An i32 and 16 bytes: see order.ts. */
  alwaysZero: PC_ADDRESS + 0xdc,
  neverRead: PC_ADDRESS + 0xe0,
  /** Up to 16 bytes that a careful instruction reads from a device. */
  loadedValue: PC_ADDRESS + 0xf0,
};

/** Where the interpreter may read and write: for each, pairs of i64s with a start and a length, up to a length of 0. */
export const RANGE_LISTS = { read: PC_ADDRESS + 0x100, write: PC_ADDRESS + 0x280, size: 0x180 };

/** For each, an i64: an access of at most `margin` bytes that starts less than this far into the first range is within it. */
export const QUICK_LIMITS = { read: PC_ADDRESS + 88, write: PC_ADDRESS + 96, margin: 16 };

/** The tables with which a front end takes instructions apart for the interpreter. */
export const SHAPE_TABLES = { start: PC_ADDRESS + 0x400, size: 0x2c00 };

/** This much on each side of the guest's memory is unused, so that a test can see a stray access. */
export const MARGIN = 0x400;

/** An open hash table of i64s, each a shape's key above the u16 slot of its handler. */
export const HANDLER_TABLE = { start: FIRST_MAPPED_ADDRESS - MARGIN - 0x8000, size: 0x8000 };

export const WASM_PAGE = 0x1_0000;
export const PROFILE_SIZE: number = 16 * MIB;
const LARGEST_MEMORY = 4096 * MIB;

/** The large tables lie above the guest's memory, unless a guest of nearly 4 GiB leaves no room there. */
export class Workspace {
  /** The size of the whole WebAssembly memory. */
  readonly pages: number;
  /** Undefined if the profile needs a memory of its own. */
  readonly profileStart: number | undefined;
  /** A u16 for every few bytes of code: the slot of a region that may start there. The region itself checks that. */
  readonly hintsStart: number;
  readonly hintsSize: number;
  /** What the interpreter remembers of the instructions that it ran last. An index of the same size follows. */
  readonly scannedStart: number;
  readonly scannedSize: number;

  constructor(guestSize: number) {
    const guestEnd = Math.ceil(guestSize / WASM_PAGE) * WASM_PAGE;
    const end = guestEnd + 7 * MIB + PROFILE_SIZE;
    const fitsAbove = end <= LARGEST_MEMORY;
    this.pages = (fitsAbove ? end : guestEnd) / WASM_PAGE;
    this.hintsStart = fitsAbove ? guestEnd + WASM_PAGE : SHAPE_TABLES.start + SHAPE_TABLES.size;
    this.hintsSize = fitsAbove ? 2 * MIB : 0x400;
    this.scannedStart = this.hintsStart + this.hintsSize;
    this.scannedSize = fitsAbove ? 2 * MIB : 0x400;
    this.profileStart = fitsAbove ? guestEnd + 7 * MIB : undefined;
  }

  hintFor(address: number): number {
    return this.hintsStart + ((address >>> 2) & this.hintsMask);
  }

  get hintsMask(): number {
    return this.hintsSize - 2;
  }
}

/** One of FIELD's i32s. */
export function loadField(code: Code, address: number): Value {
  return code.loadRaw(mem.i32, 0, address);
}

/** The offset of the hint for an i64 address. */
export function hintOffsetFor(address: Value, mask: Operand): Value {
  return i32.and(i32.shrU(i32.wrapI64(address), 2), mask);
}
