// The functions through which the translator's modules reach one another. Each is known by its identity.
import type { Signature } from './wasm/code.ts';

/**
 * Every region takes the address at which to start and how many more bytes of the host's stack it may use. It returns
 * the guest address that a guest's return instruction went to, or 0 while unwinding.
 */
export const REGION: Signature = { parameters: ['i64', 'i32'], result: 'i64' };

/**
 * A return that no call expected, as for an exception, is kept by the first frame whose code lies about this near.
 * That is only a guess at where the guest's own frame is: any frame can go on from any address.
 */
export const HANDLER_REACH = 0x100;

/** Regions that the dispatcher provides. `ENTER` runs the code at an address, and `RETRY` one careful instruction. */
export const ENTER: Signature = { ...REGION };
export const RETRY: Signature = { ...REGION };
/** Like `ENTER`, but goes on after as many returns as FIELD.depth says. */
export const ENTER_NESTED: Signature = { ...REGION };
/** Calls the host function with this number and operand. */
export const HOST: Signature = { parameters: ['i32', 'i32'], result: 'i32' };
/** Brings the flags in memory up to date. */
export const SETTLE: Signature = { parameters: [], result: 'void' };
/** Notes that the computed branch before this address went to this target. */
export const LOG_BRANCH: Signature = { parameters: ['i32', 'i64'], result: 'void' };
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
  /** The front end's common emulations follow. */
  firstEmulation: 8,
};
