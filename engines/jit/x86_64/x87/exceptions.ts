// An exception is pending while its flag is set and its mask is clear. A CPU traps at the next instruction that waits.
import type { Builder } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { select, type Value } from '../../wasm/value.ts';
import { UNMASKED_EXCEPTION } from '../ieee.ts';
import { ALL_EXCEPTIONS } from '../state.ts';
import { CONTROL, STATUS, STATUS_BITS } from './state.ts';

export function unmaskedExceptions(b: Builder): Value {
  return i32.and(i32.xor(b.loadRaw(mem.u8, CONTROL), -1), ALL_EXCEPTIONS);
}

function pendingExceptions(b: Builder): Value {
  return i32.and(unmaskedExceptions(b), b.loadRaw(mem.u8, STATUS));
}

export function failIfPending(b: Builder): void {
  b.failIf(pendingExceptions(b), UNMASKED_EXCEPTION);
}

/** The same as `statusWord`. */
export function readStatusWord(b: Builder): Value {
  return i32.or(b.loadRaw(mem.u16, STATUS), select(pendingExceptions(b), i32.const(STATUS_BITS.pending), 0));
}
