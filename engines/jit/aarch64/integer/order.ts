/*
 * V8 computes a value as late as it can, and interleaves what does not depend on each other. In a long multiplication
 * it would spill most parts of every product, and both operands of every carry. These keep it to the guest's order.
 */
import type { Builder } from '../../front-end.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { layout } from '../state.ts';

const ALWAYS_ZERO = layout.reserve(8);
const NEVER_READ = layout.reserve(8);

/** Keeps an i64 from sinking past the next branch. */
export function computeEarly(builder: Builder, value: Value): void {
  builder.storeRaw(mem.i64, NEVER_READ, value);
}

/** Has an i64 computed before all that follows, by a use behind a branch that is never taken. */
export function computeHere(builder: Builder, value: Value): void {
  builder.when(builder.loadRaw(mem.i32, ALWAYS_ZERO), () => computeEarly(builder, value));
}
