// Where the translator may differ from the CPU: what the manuals leave open, and what docs/internals/x86_64.md admits.
import type { Instruction } from '../../../../../engines/jit/x86_64/decoder/instruction.ts';
import { excuseBits, excuseBytes, type Outcome } from './compare.ts';
import {
  ARITHMETIC_FLAGS,
  AT,
  FLAGS,
  getGeneral,
  RBP,
  RCX,
  RDI,
  RECORD_SIZE,
  RSP,
  readWide,
  VECTORS,
  WINDOW,
  WINDOW_SIZE,
} from './state.ts';

/** Whether the manuals leave the result undefined, perhaps only for some counts. */
export function mayBeUndefined({ mnemonic, size }: Instruction) {
  return size === 2 && /^(bswap|shld|shrd)$/.test(mnemonic);
}

function isUndefined(instruction: Instruction, before: Buffer) {
  const count = instruction.operands[2];
  const exponent = (before.readUInt16LE(AT.st + 8) & 0x7fff) - 0x3fff;
  if (instruction.mnemonic === 'fyl2xp1') return exponent > -3 && exponent <= 0x3fff;
  if (instruction.mnemonic === 'f2xm1')
    return exponent <= 0x3fff && (exponent > 0 || (exponent === 0 && before.readBigUInt64LE(AT.st) !== 1n << 63n));
  if (!mayBeUndefined(instruction)) return false;
  return !count || ((count.kind === 'immediate' ? count.value : before[AT.general + 8 * RCX]) & 31) > 16;
}

/** AMD's `enter` copies the outer frames in another order than the manuals give, which shows if they overlap. */
function framesOverlap({ operands: [, nesting], size }: Instruction, before: Buffer) {
  const level = nesting.kind === 'immediate' ? nesting.value % 32 : 0;
  const distance = getGeneral(before, RBP) - getGeneral(before, RSP);
  return level > 1 && distance < (level - 1) * size && -distance < (level + 1) * size;
}

/** Both sides are within 1.5 × 2^-12 of the true value. */
function excuseApproximation(outcome: Outcome, register: number) {
  for (let lane = 0; lane < 4; lane++) {
    const at = AT.xmm + 16 * register + 4 * lane;
    const [cpu, ours] = [outcome.cpu.readFloatLE(at), outcome.ours.readFloatLE(at)];
    const nearlyFlushed = Math.abs(cpu + ours) > 0 && Math.abs(cpu + ours) < 2 ** -126 * 1.001;
    if (Math.abs(cpu / ours - 1) < 1.5 * 2 ** -12 || nearlyFlushed) excuseBytes(outcome, at, 4);
  }
}

/** An x87 promises its functions to within one unit in the last place, so its report of rounding means little. */
function excuseLastPlace(outcome: Outcome) {
  const ordinal = (bits: bigint) => ((bits >> 64n) << 63n) + BigInt.asUintN(63, bits);
  for (const at of [AT.st, AT.st + 16]) {
    const distance = ordinal(readWide(outcome.cpu, at, 10)) - ordinal(readWide(outcome.ours, at, 10));
    if (distance === 1n || distance === -1n) excuseBytes(outcome, at, 10);
  }
  const [underflow, precision] = [0x10 << 16, 0x20 << 16];
  excuseBits(outcome, AT.fctrl, FLAGS.C1 | underflow | precision);
}

export const TRANSCENDENTAL = /^(f2xm1|fyl2x|fyl2xp1|fptan|fpatan|fsin|fcos|fsincos)$/;

export function excuseInstruction(outcome: Outcome, instruction: Instruction, operandAddress: number) {
  const { mnemonic, operands, size } = instruction;
  const operand = AT.window + operandAddress - WINDOW;
  const faulted = outcome.cpu[AT.vector] !== VECTORS.illegal;
  const inWindow = !faulted && operand >= AT.window && operand < RECORD_SIZE;
  if (isUndefined(instruction, outcome.before)) excuseBytes(outcome, 0, RECORD_SIZE);
  if (faulted && /^(cmps|scas)$/.test(mnemonic)) excuseBits(outcome, AT.rflags, ARITHMETIC_FLAGS);
  // If neither string can be read, the manuals do not say which one faults.
  const blamesDestination =
    outcome.cpu.readBigUInt64LE(AT.address) === BigInt.asUintN(64, getGeneral(outcome.cpu, RDI));
  if (faulted && mnemonic === 'cmps' && blamesDestination) excuseBytes(outcome, AT.address, 8);
  // These may store or load a part before they fault.
  if (faulted && /^(enter|fxsave|fnsave|fnstenv|fbstp|fstp)$/.test(mnemonic))
    excuseBytes(outcome, AT.window, WINDOW_SIZE);
  if (faulted && /^(fxrstor|frstor|fldenv)$/.test(mnemonic)) excuseBytes(outcome, 0, AT.general);
  if (/^(rcp|rsqrt)/.test(mnemonic) && operands[0].kind === 'xmm') excuseApproximation(outcome, operands[0].index);
  if (mnemonic === 'enter' && framesOverlap(instruction, outcome.before)) excuseBytes(outcome, AT.window, WINDOW_SIZE);
  if (faulted && mnemonic === 'enter') excuseBytes(outcome, AT.address, 8);
  if (TRANSCENDENTAL.test(mnemonic)) excuseLastPlace(outcome);
  // The last x87 instruction, which was none of the test's (see x87-pointers.test.ts), and the CPU's bits of MXCSR.
  if (inWindow && /^(fnstenv|fnsave)$/.test(mnemonic))
    excuseBytes(outcome, operand + (size === 2 ? 6 : 12), size === 2 ? 8 : 14);
  if (inWindow && mnemonic === 'fxsave') {
    excuseBytes(outcome, operand + 6, 18);
    excuseBytes(outcome, operand + 30, 2);
  }
}
