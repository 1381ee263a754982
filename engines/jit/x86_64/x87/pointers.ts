// The address and opcode of the last x87 instruction, and the address of the last operand in memory. Their segments
// read as zero, as `cpuid` announces.
import type { Builder } from '../../front-end.ts';
import type { RegisterField } from '../../register-fields.ts';
import { mem } from '../../wasm/storage.ts';
import type { Instruction } from '../decoder/instruction.ts';
import { offsetOf } from '../operands.ts';
import { layout } from '../state.ts';

export interface Pointers {
  readonly fip: bigint;
  readonly fop: bigint;
  readonly fdp: bigint;
}

const FIP = layout.reserve(8);
const FOP = layout.reserve(8);
const FDP = layout.reserve(8);
/** A u32. Unless it is zero, the instruction at this address has run since, and stands for FIP and FOP. */
const LATEST = layout.reserve(4);

const MOST_PREFIXES = 13;
const OPCODE_BITS = 0x7ffn;

/** For every instruction but the control ones. It comes after all that may fault. */
export function notePointers(b: Builder, { operands }: Instruction): void {
  const last = operands.at(-1);
  b.storeRaw(mem.i32, LATEST, b.ownAddress());
  if (last?.kind === 'memory') b.storeRaw(mem.i64, FDP, offsetOf(b, last));
}

export function readPointers(state: DataView): Pointers {
  const [fip, fop, fdp] = [FIP, FOP, FDP].map((address) => state.getBigUint64(address, true));
  const latest = state.getUint32(LATEST, true);
  if (latest === 0) return { fip, fop, fdp };
  // Only a debugger changes text, and no prefix looks like an x87 opcode.
  let at = latest;
  while (at < latest + MOST_PREFIXES && state.getUint8(at) >> 3 !== 0xd8 >> 3) at++;
  return { fip: BigInt(latest), fop: BigInt(state.getUint16(at)) & OPCODE_BITS, fdp };
}

export function writePointers(state: DataView, { fip, fop, fdp }: Pointers = { fip: 0n, fop: 0n, fdp: 0n }): void {
  state.setUint32(LATEST, 0, true);
  state.setBigUint64(FIP, fip, true);
  state.setBigUint64(FOP, fop & OPCODE_BITS, true);
  state.setBigUint64(FDP, fdp, true);
}

function pointerField(name: keyof Pointers): RegisterField {
  return {
    get: (state) => readPointers(state)[name],
    set: (state, value) => writePointers(state, { ...readPointers(state), [name]: value }),
  };
}

export const POINTER_FIELDS: Readonly<Record<keyof Pointers, RegisterField>> = {
  fip: pointerField('fip'),
  fop: pointerField('fop'),
  fdp: pointerField('fdp'),
};
