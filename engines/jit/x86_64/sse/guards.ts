// Fast code uses WebAssembly's own arithmetic. These send it to the careful translation when x86 might differ.
import type { Builder } from '../../front-end.ts';
import { i32x4 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { HOST_HAS_X86_NANS } from './host-nans.ts';
import type { Precision } from './precision.ts';
import { NEEDS_SOFTWARE } from './state.ts';

/** Whether the instruction must use `exactly`. If not, this makes sure that MXCSR allows that. */
export function usesSoftware(b: Builder): boolean {
  if (b.careful) return true;
  const needed = b.get(NEEDS_SOFTWARE);
  if (needed.constant === 0) return false;
  b.retryIf(needed);
  // It is zero already, but the instructions that follow can now see that, and need no check.
  b.set(NEEDS_SOFTWARE, 0);
  return false;
}

/** The operations that suit a value, be it a scalar or a vector. */
export function operationsFor(value: Value, precision: Precision): Precision['scalar' | 'vector'] {
  return value.type === 'v128' ? precision.vector : precision.scalar;
}

/** WebAssembly leaves a NaN's sign and payload to the host's CPU. */
export function withX86Nans(b: Builder, precision: Precision, result: Value): Value {
  if (HOST_HAS_X86_NANS) return result;
  const isNan = operationsFor(result, precision).ne(result, result);
  b.retryIf(result.type === 'v128' ? i32x4.bitmask(isNan) : isNan);
  return result;
}
