import type { Builder, Failure } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Instruction, Operand } from '../decoder/instruction.ts';
import { hasBit, packLowFlags, setFlags, unpackFlags } from '../flags.ts';
import { narrow, read, type Semantics, write, zeroExtend } from '../operands.ts';
import { CARRY, DIRECTION, FLAG, OVERFLOW, SYSTEM_FLAGS } from '../state.ts';
import { pop, push } from './stack.ts';

const AH: Operand = { kind: 'register', size: 1, index: 0, highByte: true };

/** NT, AC and ID, and in ring 0 also IF and IOPL. */
const CHANGEABLE_SYSTEM_FLAGS = { user: 0x24_4000, kernel: 0x24_7200 };

/** The flags that make a CPU trap later on: TF, and in user mode AC. */
export const TRAPPING_FLAGS = { user: 0x4_0100, kernel: 0x100 };

export const TRAPS_BY_FLAG: Failure = {
  kind: 'failure',
  reason: 'the guest set the trap flag or the alignment check flag, which the jit engine does not act on',
  advice: 'try --engine=kvm or --engine=process',
};

function pushFlags(b: Builder, { size }: Instruction): void {
  const upper = i32.or(i32.mul(b.get(OVERFLOW), FLAG.overflow), i32.mul(b.get(DIRECTION), FLAG.direction));
  const bits = i32.or(i32.or(packLowFlags(b), upper), b.loadRaw(mem.i32, 0, SYSTEM_FLAGS));
  push(b, size, narrow(i64.extendI32U(bits), size));
}

function popFlags(b: Builder, { size }: Instruction): void {
  const bits = i32.wrapI64(zeroExtend(pop(b, size)));
  b.failIf(i32.and(bits, TRAPPING_FLAGS[b.mode]), TRAPS_BY_FLAG);
  const changeable = CHANGEABLE_SYSTEM_FLAGS[b.mode] & (size === 2 ? 0xffff : -1);
  const kept = i32.and(b.loadRaw(mem.i32, 0, SYSTEM_FLAGS), ~changeable);
  b.storeRaw(mem.i32, 0, i32.or(kept, i32.and(bits, changeable)), SYSTEM_FLAGS);
  b.set(DIRECTION, hasBit(bits, FLAG.direction));
  setFlags(b, unpackFlags(bits));
}

export const FLAG_CONTROL: Semantics = {
  clc: (b) => b.set(CARRY, 0),
  stc: (b) => b.set(CARRY, 1),
  cmc: (b) => b.set(CARRY, i32.eqz(b.get(CARRY))),
  cld: (b) => b.set(DIRECTION, 0),
  std: (b) => b.set(DIRECTION, 1),
  lahf: (b) => write(b, AH, packLowFlags(b)),
  sahf: (b) => setFlags(b, { ...unpackFlags(read(b, AH)), overflow: b.get(OVERFLOW) }),
  pushf: pushFlags,
  popf: popFlags,
};
