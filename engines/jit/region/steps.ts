// What a region consists of beyond plain statements. The builder makes these, and the writer encodes them.
import { ALL_FLAGS, type Register } from '../state.ts';
import type { Statement } from '../wasm/code.ts';
import type { Value } from '../wasm/value.ts';
import type { AccessCheck, CheckedRegister } from './access-checks.ts';

/** Leaves the region before the instruction at `address` if the condition holds or the check fails. */
export interface Guard {
  readonly kind: 'guard';
  readonly test: Value | AccessCheck;
  readonly address: number;
  /** See exits.ts. */
  readonly route: number;
}

/** Goes to another part of the same region. */
export interface Goto {
  readonly kind: 'goto';
  readonly part: Part;
  /** It hands its summary to the part. */
  carries?: boolean;
  /** Checks that the part relies on, and that this way there has yet to make. It leaves for `address` if one fails. */
  lacks?: { readonly checks: readonly CheckedRegister[]; readonly address: number; readonly route: number };
}

/** Goes to another region. A `call` goes on with the next step if it comes back to `returnAddress`. */
export interface Transfer {
  readonly kind: 'jump' | 'call' | 'return';
  readonly target: Value;
  readonly returnAddress: number;
  /** The address under which a computed target is logged, or 0. */
  readonly site: number;
  /** For a jump out of inlined code: how many of the returns that follow are not yet the region's own. */
  readonly depth?: number;
  /** A computed jump that goes to the dispatcher, and counts against the region. */
  readonly isMiss?: boolean;
  /** Short code is better for it than quick code. */
  readonly isRare?: boolean;
  /** The stack pointer that a call should leave, before and after it. No other value outlives a call. */
  readonly carried?: { readonly before: Value; readonly after: Value };
}

export interface Write {
  readonly kind: 'set';
  readonly register: Register;
  readonly value: Value;
  readonly mayKeepOld: boolean;
  isStoredAtOnce: boolean;
}

/** See `Builder.summarizeFlags`. */
export interface Summary {
  readonly kind: 'summary';
  readonly recipe: number;
  readonly left: Value;
  readonly right: Value | undefined;
  /** Unless this is true, memory has the flags already. */
  readonly condition?: Value;
}

export type Step =
  /** Gives `value` what the register holds, the first time that the path needs it. */
  | { readonly kind: 'fetch'; readonly register: Register; readonly value: Value }
  /** The same for a flag that an instruction may leave as it was. `value` loads it, and is seldom computed. */
  | { readonly kind: 'fetch-lazily'; readonly register: Register; readonly value: Value }
  /** Computes a flag that depends on one that was fetched lazily. */
  | { readonly kind: 'resolve'; readonly value: Value }
  /** Calls the host function with this number, which may use any register and may send control elsewhere. */
  | { readonly kind: 'emulate'; readonly id: number; readonly address: number; readonly next: number }
  /** A path that never comes back to the steps after it. */
  | { readonly kind: 'fork'; readonly condition: Value; readonly path: Path; readonly isRare: boolean }
  /** Takes the path with this index, or goes on if there is none. */
  | { readonly kind: 'switch'; readonly index: Value; readonly paths: readonly Path[] }
  | Write
  | Summary
  | Guard
  | Goto
  | Transfer;

export type Path = Statement<Step>[];

/** A summary that a part starts with, and that memory does not have yet. */
export interface CarriedSummary {
  /** Only its recipe and a constant right operand count. */
  readonly summary: Summary;
  /** The registers in locals that hold the operands. Others come in locals of their own. */
  readonly left: Register | undefined;
  readonly right: Register | undefined;
  /** For a loop: there is a summary only if this register has changed since the way in. */
  readonly counter: Register | undefined;
}

/** Code with a single way in: a tree of paths, each of which ends in a `goto`, `jump` or `return`. */
export interface Part {
  path: Path;
  /** The registers that are in their locals on the way in. The others are in memory. */
  inLocals: readonly Register[];
  /** Those of them whose copy in memory may be out of date. */
  dirty: readonly Register[];
  /** Whether it lies on a loop that can go round without a call. */
  isTight: boolean;
  /** The flags that anything, a fault included, could see from here on before they are set again. */
  visibleFlags: number;
  carried: CarriedSummary | undefined;
}

export function createPart(): Part {
  return { path: [], inLocals: [], dirty: [], isTight: false, visibleFlags: ALL_FLAGS, carried: undefined };
}
