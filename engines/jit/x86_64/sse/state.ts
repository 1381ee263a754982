import { fieldAt, type RegisterField } from '../../register-fields.ts';
import type { Register } from '../../state.ts';
import { ALL_EXCEPTIONS, layout } from '../state.ts';

export const XMM: readonly Register[] = Array.from({ length: 16 }, () => layout.register('v128'));

/** The address of MXCSR. Only `setMxcsr` may change more than its flags. */
export const MXCSR: number = layout.reserve(4);
export const MXCSR_BITS = { denormalsAreZero: 0x40, flushToZero: 0x8000, all: 0xffff };
export const DEFAULT_MXCSR = 0x1f80;

/** Not zero while MXCSR asks for a mode that WebAssembly lacks or for traps, or operations are being watched. */
export const NEEDS_SOFTWARE: Register = layout.register('i32');

/** An i32: how many more operations keep every flag, because the guest has just cleared them to look at them again. */
export const WATCHED_OPERATIONS: number = layout.reserve(4);

export function needsSoftware(state: DataView): number {
  const modes = (state.getUint32(MXCSR, true) ^ DEFAULT_MXCSR) & ~ALL_EXCEPTIONS;
  return modes | state.getUint32(WATCHED_OPERATIONS, true);
}

/** Returns the new value of NEEDS_SOFTWARE, which may be in a local. */
export function setMxcsr(state: DataView, value: number, watchedOperations: number): number {
  state.setUint32(MXCSR, value, true);
  state.setUint32(WATCHED_OPERATIONS, watchedOperations, true);
  return needsSoftware(state);
}

export const SSE_FIELDS: Readonly<Record<string, RegisterField>> = {
  ...Object.fromEntries(XMM.map(({ address }, index) => [`xmm${index}`, fieldAt(address, 16)])),
  mxcsr: {
    get: fieldAt(MXCSR, 4).get,
    set: (state, value) => state.setUint32(NEEDS_SOFTWARE.address, setMxcsr(state, Number(value & 0xffffn), 0), true),
  },
};
