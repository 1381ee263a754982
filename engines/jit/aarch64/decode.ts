import type { Encoding } from './encoding.ts';
import { COMPLEX } from './float/complex.ts';
import { FLOAT_CONVERSIONS } from './float/conversions.ts';
import { SCALAR_FLOAT } from './float/scalar.ts';
import { VECTOR_FLOAT } from './float/vector.ts';
import { Instruction } from './instruction.ts';
import { ARITHMETIC } from './integer/arithmetic.ts';
import { AUTHENTICATED_BRANCHES, AUTHENTICATED_LOADS, SIGNING } from './integer/authentication.ts';
import { BITS } from './integer/bits.ts';
import { BRANCHES } from './integer/branches.ts';
import { CRC } from './integer/crc.ts';
import { FLAG_MANIPULATION } from './integer/flag-manipulation.ts';
import { LOGIC } from './integer/logic.ts';
import { MULTIPLY } from './integer/multiply.ts';
import { ATOMICS } from './memory/atomics.ts';
import { STRUCTURES } from './memory/structures.ts';
import { TRANSFERS } from './memory/transfers.ts';
import { SYSTEM } from './system/instructions.ts';
import { SYSTEM_REGISTERS } from './system/registers.ts';
import { BINARY } from './vector/binary.ts';
import { CIPHERS } from './vector/ciphers.ts';
import { HASHES } from './vector/hashes.ts';
import { MOVES } from './vector/moves.ts';
import { SHIFTS } from './vector/shifts.ts';
import { UNARY } from './vector/unary.ts';
import { WIDENING } from './vector/widening.ts';

/** No word matches two forms. */
export const FAMILIES: Readonly<Record<string, readonly Encoding[]>> = {
  integer: [...ARITHMETIC, ...LOGIC, ...BITS, ...MULTIPLY, ...CRC, ...SIGNING, ...FLAG_MANIPULATION],
  branch: [...BRANCHES, ...AUTHENTICATED_BRANCHES],
  memory: [...TRANSFERS, ...STRUCTURES, ...AUTHENTICATED_LOADS],
  atomic: ATOMICS,
  system: [...SYSTEM, ...SYSTEM_REGISTERS],
  vector: [...MOVES, ...BINARY, ...UNARY, ...SHIFTS, ...WIDENING, ...CIPHERS, ...HASHES],
  float: [...SCALAR_FLOAT, ...FLOAT_CONVERSIONS, ...VECTOR_FLOAT, ...COMPLEX],
};

export const ENCODINGS: readonly Encoding[] = Object.values(FAMILIES).flat();

/** The encodings that each value of a word's top byte leaves possible, found on first use. */
const candidates: (readonly Encoding[] | undefined)[] = new Array(256).fill(undefined);

export function decodeWord(word: number, address: number): Instruction {
  const instruction = new Instruction(word, address);
  const top = word >>> 24;
  candidates[top] ??= ENCODINGS.filter(({ mask, bits }) => ((word & mask) ^ bits) >>> 24 === 0);
  for (const encoding of candidates[top]) {
    if ((word & encoding.mask) !== encoding.bits) continue;
    for (const form of encoding.forms) {
      if ((word & form.mask) !== form.bits || form.allows?.(instruction) === false) continue;
      instruction.form = form;
      return instruction;
    }
  }
  return instruction;
}
