// What a region consists of beyond plain statements. The builder makes these, and the writer encodes them.
import type { Register } from '../state.ts';
import type { Statement } from '../wasm/code.ts';
import type { Value } from '../wasm/value.ts';
import type { AccessCheck } from './access-checks.ts';

/** Leaves the region before the instruction at `address` if the condition holds or the check fails. */
export interface Guard {
  readonly kind: 'guard';
  readonly test: Value | AccessCheck;
  readonly address: number;
  /** Whether to run the instruction carefully, or to let the dispatcher decide. */
  readonly retry: boolean;
  liveFlags: number;
}

/** Goes to another part of the same region. */
export interface Goto {
  readonly kind: 'goto';
  readonly part: Part;
  readonly liveFlags: number;
}

/** Goes to another region. A `call` goes on with the next step if it comes back to `returnAddress`. */
export interface Transfer {
  readonly kind: 'jump' | 'call' | 'return';
  readonly target: Value;
  readonly returnAddress: number;
  /** The address under which a computed target is logged, or 0. */
  readonly site: number;
  /** An i64 that outlives a call. Nothing else does. */
  readonly carried?: { readonly before: Value; readonly after: Value };
  readonly liveFlags: number;
}

export type Step =
  /** Gives `value` what the register holds, the first time that the path needs it. */
  | { readonly kind: 'fetch'; readonly register: Register; readonly value: Value }
  /** Says that the register is known to hold this value. */
  | { readonly kind: 'assume'; readonly register: Register; readonly value: Value }
  /** Marks that these flags matter here. It has no code. */
  | { readonly kind: 'read-flags'; readonly flags: number }
  | { readonly kind: 'set'; readonly register: Register; readonly value: Value; readonly mayKeepOld: boolean }
  /** Calls the host function with this number, which may use any register and may send control elsewhere. */
  | { readonly kind: 'emulate'; readonly id: number; readonly address: number; readonly next: number }
  /** A path that never comes back to the steps after it. */
  | { readonly kind: 'fork'; readonly condition: Value; readonly path: Path; readonly isRare: boolean }
  /** Takes the path with this index, or goes on if there is none. */
  | { readonly kind: 'switch'; readonly index: Value; readonly paths: readonly Path[] }
  | Guard
  | Goto
  | Transfer;

export type Path = Statement<Step>[];

/** Code with a single way in: a tree of paths, each of which ends in a `goto`, `jump` or `return`. */
export interface Part {
  path: Path;
  /** The registers that are in their locals on the way in. The others are in memory. */
  inLocals: readonly Register[];
  /** Those of them whose copy in memory may be out of date. */
  dirty: readonly Register[];
  /** Whether changed registers stay in locals across guards, which then need code to store them. */
  defersStores: boolean;
}

export function createPart(): Part {
  return { path: [], inLocals: [], dirty: [], defersStores: false };
}
