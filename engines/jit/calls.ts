// The functions through which the translator's modules reach one another. Each is known by its identity.
import type { Signature } from './wasm/code.ts';

/**
 * Every region takes the address at which to start, how many more bytes of the host's stack it may use, and the guest's
 * stack pointer, whose copy in memory may be stale. It returns the guest address that a guest's return instruction went
 * to, or 0 while unwinding, with every register in memory.
 */
export const REGION: Signature = { parameters: ['i64', 'i32', 'i64'], result: 'i64' };

/**
 * A return that no call expected, as for an exception, is kept by the first frame whose code lies about this near.
 * That is only a guess at where the guest's own frame is: any frame can go on from any address.
 */
export const HANDLER_REACH = 0x100;

/** Regions for any address. The first asks the profile where its code is, and the second the hints. */
export const ENTER: Signature = { ...REGION };
export const FOLLOW_HINT: Signature = { ...REGION };
/** Where a region goes when it has no code for what comes next. Its address is a u32, and an `exitCode` comes last. */
export const LEAVE: Signature = { parameters: ['i32', 'i32', 'i64', 'i32'], result: 'i64' };
/** Runs the instruction at an address carefully, with this much of the host's stack, and goes on from there. */
export const RETRY: Signature = { parameters: ['i64', 'i32'], result: 'i64' };
/** Calls the host function with this number and operand. */
export const HOST: Signature = { parameters: ['i32', 'i32'], result: 'i32' };
/** Brings the flags in memory up to date. */
export const SETTLE: Signature = { parameters: [], result: 'void' };
/** Runs from PC_ADDRESS on, with this much of the host's stack, until the engine unwinds. */
export const RUN: Signature = { parameters: ['i32'], result: 'void' };

/** Interprets from an address up to the next branch, and returns an `OUTCOME`. */
export const RUN_BLOCK: Signature = { parameters: ['i32'], result: 'i32' };
/** Takes an address, a size and one of RANGE_LISTS, and tells whether the access needs a careful look. */
export const IS_OUTSIDE: Signature = { parameters: ['i64', 'i32', 'i32'], result: 'i32' };

/** Takes the profile, a block and its function. Returns the slot of its region, 0, or -1 if the engine is to look. */
export const COUNT_BLOCK: Signature = { parameters: ['i32', 'i32', 'i32'], result: 'i32' };
/** Takes the profile, a target and the address after the branch. */
export const COUNT_BRANCH: Signature = { ...COUNT_BLOCK };

/** The host functions with fixed numbers. The first four find the address at PC_ADDRESS. */
export const SERVICE = {
  /** Something is due: more fuel, a translation, or room on the stack. Returns a region's slot or 0, or unwinds. */
  prepare: 0,
  /** Returns the slot of the careful instruction, or unwinds. */
  retry: 1,
  /** Moves the interpreter's window to the address, and returns whether that was possible. */
  window: 2,
  /** Returns the slot of the handler for the key at FIELD.wide. */
  handler: 3,
  /** Each takes the size of the access at FIELD.wide, and gives a `VERDICT`. Only a `store` may reach a device. */
  read: 4,
  write: 5,
  store: 6,
  /** Puts the counter at FIELD.wide. */
  readCounter: 7,
  /** A computed branch in FIELD.lastRegion went to none of the targets that it expected. */
  miss: 8,
  /** The front end's common emulations follow. */
  firstEmulation: 9,
};
