/*
 * FPCR and FPSR, and the choice that they make between wasm's floating point and the exact routines.
 *
 * Wasm rounds to nearest and keeps subnormals, so it stands in only while FPCR asks for just that.
 */
import { EVENT } from '../../float/events.ts';
import { someOffset } from '../../float/policy.ts';
import { FlagWatch } from '../../float/watch.ts';
import type { FrontEnd } from '../../front-end.ts';
import { fieldAt } from '../../register-fields.ts';
import { layout } from '../state.ts';
import { SATURATED } from './float-unit.ts';

const CONTROL_BITS = 0x07c8_0000;
/** All but the choice of the default NaN, since NaNs are always exact. */
const CONTROLS_THAT_WASM_LACKS = 0x05c8_0000;
const STATUS_BITS = SATURATED | 0x9f;

const CONTROL = layout.reserve(4);
const STATUS = layout.reserve(4);

export const WATCH: FlagWatch = new FlagWatch(layout);

/** A vector in which translated code sets some bit to raise FPSR.QC. */
export const SATURATION: number = layout.reserve(16);
const saturation = fieldAt(SATURATION, 16);

/** Returns the new value of `WATCH.obstacles`, as do the functions that end in it. */
function updateWatch(state: DataView): number {
  const mode = readControl(state) & CONTROLS_THAT_WASM_LACKS ? EVENT.anything : 0;
  // FPSR has the exceptions in x86's order, without the second. Its own denormal flag takes flush-to-zero.
  const clear = ~state.getInt32(STATUS, true);
  return WATCH.update(state, (clear & EVENT.invalid) | ((clear & 0x1e) << 1) | EVENT.nan | mode);
}

export function readControl(state: DataView): number {
  return state.getInt32(CONTROL, true);
}

export function writeControl(state: DataView, value: number): number {
  state.setInt32(CONTROL, value & CONTROL_BITS, true);
  return updateWatch(state);
}

export function readStatus(state: DataView): number {
  return state.getInt32(STATUS, true) | (saturation.get(state) ? SATURATED : 0);
}

export function writeStatus(state: DataView, value: number): number {
  state.setInt32(STATUS, value & STATUS_BITS, true);
  saturation.set(state, 0n);
  return updateWatch(state);
}

/** Adds what an exact operation raised. */
export function recordFlags(state: DataView, flags: number): number {
  const old = state.getInt32(STATUS, true);
  const status = old | (WATCH.isOn(state) ? flags : flags & SATURATED);
  if (status === old) return WATCH.noteDetour(state);
  state.setInt32(STATUS, status, true);
  return updateWatch(state);
}

export const floatFlags: FrontEnd['floatFlags'] = {
  // Only `mrs` from FPSR does, which is d53b4420 plus a register.
  mayBeRead: (text) =>
    someOffset(text, 0x3b, (at) => text[at + 1] === 0xd5 && text[at - 1] === 0x44 && text[at - 2] >> 5 === 1),
  drop(state): void {
    WATCH.turnOff(state);
    updateWatch(state);
  },
  detours: (state) => WATCH.detours(state),
};
