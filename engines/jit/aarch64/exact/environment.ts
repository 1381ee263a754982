/*
 * FPCR and FPSR, and the choice that they make between wasm's floating point and the exact routines.
 *
 * Wasm rounds to nearest, keeps subnormals and reports no exceptions. So it stands in only while FPCR asks for just
 * that, and while the guest shows no interest in FPSR: a program clears the flags before it tests them.
 */
import { fieldAt } from '../../register-fields.ts';
import { layout } from '../state.ts';
import { SATURATED } from './float-unit.ts';

/** How many operations after a write to FPSR set its flags exactly. */
export const WATCHED_OPERATIONS = 256;

const CONTROL_BITS = 0x07c8_0000;
/** All but the choice of the default NaN, since NaNs are always exact. */
const CONTROLS_THAT_WASM_LACKS = 0x05c8_0000;
const STATUS_BITS = SATURATED | 0x9f;

const CONTROL = layout.reserve(4);
const STATUS = layout.reserve(4);
const WATCHED = layout.reserve(4);

/** A vector in which translated code sets some bit to raise FPSR.QC. */
export const SATURATION: number = layout.reserve(16);
const saturation = fieldAt(SATURATION, 16);

/** An i32 that is not zero while wasm may not stand in. */
export const NEEDS_EXACT: number = layout.reserve(4);

/**
 * The same as vectors of singles and of doubles, by lane size. They hold NaN then, and otherwise infinity, so
 * the one test `result <= limit` also finds the NaN results, whose bits wasm leaves open.
 */
export const LIMITS: Readonly<Record<number, number>> = { 2: layout.reserve(16), 3: layout.reserve(16) };

function setLimits(state: DataView): void {
  const exact = readControl(state) & CONTROLS_THAT_WASM_LACKS || state.getInt32(WATCHED, true) > 0;
  state.setInt32(NEEDS_EXACT, exact ? 1 : 0, true);
  const limit = exact ? Number.NaN : Number.POSITIVE_INFINITY;
  for (let offset = 0; offset < 16; offset += 4) state.setFloat32(LIMITS[2] + offset, limit, true);
  for (let offset = 0; offset < 16; offset += 8) state.setFloat64(LIMITS[3] + offset, limit, true);
}

export function readControl(state: DataView): number {
  return state.getInt32(CONTROL, true);
}

export function writeControl(state: DataView, value: number): void {
  state.setInt32(CONTROL, value & CONTROL_BITS, true);
  setLimits(state);
}

export function readStatus(state: DataView): number {
  return state.getInt32(STATUS, true) | (saturation.get(state) ? SATURATED : 0);
}

export function writeStatus(state: DataView, value: number, watchedOperations = 0): void {
  state.setInt32(STATUS, value & STATUS_BITS, true);
  saturation.set(state, 0n);
  state.setInt32(WATCHED, watchedOperations, true);
  setLimits(state);
}

/** Accounts for one exact operation. */
export function recordFlags(state: DataView, flags: number): void {
  // Fast code keeps no exception flags, and which instructions run carefully instead must not show.
  const kept = state.getInt32(NEEDS_EXACT, true) ? flags : flags & SATURATED;
  state.setInt32(STATUS, state.getInt32(STATUS, true) | kept, true);
  const watched = state.getInt32(WATCHED, true);
  if (watched > 0) state.setInt32(WATCHED, watched - 1, true);
  if (watched === 1) setLimits(state);
}
