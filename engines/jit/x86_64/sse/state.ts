import { AES_TABLES_SIZE } from '../../crypto/aes-tables.ts';
import { EVENT } from '../../float/events.ts';
import { someOffset } from '../../float/policy.ts';
import { FlagWatch } from '../../float/watch.ts';
import type { FrontEnd } from '../../front-end.ts';
import { fieldAt, type RegisterField } from '../../register-fields.ts';
import type { Register } from '../../state.ts';
import { ALL_EXCEPTIONS, layout } from '../state.ts';
import { HOST_HAS_X86_NANS } from './host-nans.ts';

export const XMM: readonly Register[] = Array.from({ length: 16 }, () => layout.register('v128'));

/** The address of MXCSR. Only `setMxcsr` may change it. */
export const MXCSR: number = layout.reserve(4);
export const MXCSR_BITS = { denormalsAreZero: 0x40, flushToZero: 0x8000, all: 0xffff };
export const DEFAULT_MXCSR = 0x1f80;

export const WATCH: FlagWatch = new FlagWatch(layout);

/** Returns the new value of `WATCH.obstacles`. */
export function setMxcsr(state: DataView, value: number): number {
  state.setUint32(MXCSR, value, true);
  const mode = (value ^ DEFAULT_MXCSR) & ~ALL_EXCEPTIONS ? EVENT.anything : 0;
  return WATCH.update(state, (~value & ALL_EXCEPTIONS) | mode | (HOST_HAS_X86_NANS ? EVENT.twoNans : EVENT.nan));
}

/** `stmxcsr` and `fxsave` are 0f ae, with 3 and 0 in the middle of a ModRM byte that names memory. */
const isReader = (modRm: number): boolean => modRm < 0xc0 && [0, 3].includes((modRm >> 3) & 7);

export const floatFlags: FrontEnd['floatFlags'] = {
  mayBeRead: (text) => someOffset(text, 0xae, (at) => text[at - 1] === 0x0f && isReader(text[at + 1])),
  drop(state): void {
    WATCH.turnOff(state);
    setMxcsr(state, state.getUint32(MXCSR, true));
  },
  detours: (state) => WATCH.detours(state),
};

export const SSE_FIELDS: Readonly<Record<string, RegisterField>> = {
  ...Object.fromEntries(XMM.map(({ address }, index) => [`xmm${index}`, fieldAt(address, 16)])),
  mxcsr: {
    get: fieldAt(MXCSR, 4).get,
    set: (state, value) => void setMxcsr(state, Number(value & 0xffffn)),
  },
};

export const AES_CONSTANTS: number = layout.reserve(AES_TABLES_SIZE);
