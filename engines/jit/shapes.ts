/*
 * What the interpreter needs of an architecture. A shape is an instruction without its register numbers, immediates
 * and address. Each has one handler, which is what the front end's own semantics make of a stand-in for them all.
 */
import type { Register } from './state.ts';
import type { Code, Signature } from './wasm/code.ts';
import type { Value } from './wasm/value.ts';

/** Takes an instruction's address and a pointer to its notes. Returns the next one's address, or an `OUTCOME`. */
export const HANDLER: Signature = { parameters: ['i32', 'i32'], result: 'i32' };

/** How a block ended. Control goes on at PC_ADDRESS, and calls and computed jumps also set FIELD.site. */
export const OUTCOME = { jump: 0, call: 1, computedCall: 2, computedJump: 3, return: 4, retry: 5, count: 6 };

export interface Shape<Instruction> {
  /** Its `address` and `next` mean nothing. */
  readonly standIn: Instruction;
  /** Registers that stand for whichever one the real instruction names, with that one's address as an i32. */
  readonly holes: ReadonlyMap<Register, Value>;
  /** The address of the following instruction, as an i32. */
  readonly next: Value;
  /** Where a fixed branch, jump or call goes, as an i64. Without it, a branch goes to itself. */
  readonly target?: Value;
  /** It depends on registers, so it has to be computed before any is written. */
  readonly memoryAddress?: Value;
  /** When true, the real instruction differs from the stand-in after all, and runs carefully. */
  readonly isUnusual?: Value;
}

export interface Shapes<Instruction> {
  /** How many bytes `scan` and a handler may read, from the instruction's address on. */
  readonly reach: number;
  /** The contents of SHAPE_TABLES. */
  tables(): Uint8Array;
  /**
   * Reads the instruction at an i32 address. Gives its shape's key, an i64 below 2^47, and notes for its handler: an i64
   * and a u16. What `giveUp` writes leaves the instruction to be run carefully.
   */
  scan(code: Code, address: Value, giveUp: () => void): { key: Value; notes: readonly [wide: Value, narrow: Value] };
  /** `notes` points to the two notes, one after the other. Undefined if such instructions have to run carefully. */
  describe(key: number, address: Value, notes: Value): Shape<Instruction> | undefined;
  /** The keys of the few shapes that make up most of any program. Their handlers are part of the interpreter's loop. */
  inlinedKeys(): Iterable<number>;
  /** The keys of the shapes that most programs have, whose handlers are made when the package is built. */
  commonKeys(): Iterable<number>;
}
