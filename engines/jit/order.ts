/*
 * V8 computes a value as late as it can, and interleaves what does not depend on each other. In a long multiplication
 * it would spill most parts of every product, and both operands of every carry. These keep it to the order given.
 */
import type { Code } from './wasm/code.ts';
import { mem } from './wasm/storage.ts';
import { notVoid, type Value } from './wasm/value.ts';
import { FIELD } from './workspace.ts';

type Ordered = Pick<Code, 'loadRaw' | 'storeRaw' | 'variable' | 'when'>;

/** Keeps the value from sinking past the next branch. */
export function computeEarly(code: Ordered, value: Value): Value {
  code.storeRaw(mem[notVoid(value.type)], FIELD.neverRead, value);
  return value;
}

/** Has the value computed before all that follows, by a use behind a branch that is never taken. */
export function computeHere(code: Ordered, value: Value): Value {
  // Otherwise its code would be written twice, in the branch and after it.
  code.variable(value);
  code.when(code.loadRaw(mem.i32, FIELD.alwaysZero), () => computeEarly(code, value));
  return value;
}
