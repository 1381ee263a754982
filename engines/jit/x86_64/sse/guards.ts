// Fast code uses WebAssembly's own arithmetic. These send it to the careful translation when x86 might differ.
import type { Arithmetic } from '../../float/events.ts';
import { hasNan, type Precision } from '../../float/lanes.ts';
import type { Builder } from '../../front-end.ts';
import type { Value } from '../../wasm/value.ts';
import { HOST_HAS_X86_NANS } from './host-nans.ts';
import { WATCH } from './state.ts';

/** Whether the instruction must use `exactly`. If not, this makes sure that MXCSR allows that. */
export function usesSoftware(b: Builder): boolean {
  if (!b.careful) WATCH.mode(b);
  return b.careful;
}

/** WebAssembly leaves a NaN's sign and payload to the host's CPU. */
export function withX86Nans(b: Builder, precision: Precision, result: Value): Value {
  if (!HOST_HAS_X86_NANS) b.retryIf(hasNan(result, precision));
  return result;
}

/** Makes sure of the result's flags, and of its bits if it is a NaN. */
export function watched(b: Builder, kind: Arithmetic, precision: Precision, operands: Value[], result: Value): Value {
  if (b.floatFlags === 'dropped') return withX86Nans(b, precision, result);
  if (b.floatFlags === 'inspected') for (const operand of new Set(operands)) WATCH.operand(b, precision, operand);
  return WATCH.arithmetic(b, kind, precision, operands, result);
}

export function watchComparison(b: Builder, precision: Precision, x: Value, y: Value, signals: boolean): void {
  const operands = x === y ? [x] : [x, y];
  for (const operand of operands) WATCH.operand(b, precision, operand);
  WATCH.nans(b, precision, operands, signals);
}
