import { FAMILIES } from '../../../engines/jit/aarch64/decode.ts';
import type { Random } from '../../engines/jit/x86_64/random.ts';
import { randomBytes, times } from './inputs.ts';

const X86_PREFIXES = [0x66, 0x66, 0x67, 0xf2, 0xf3, 0xf0, 0x64, 0x65, 0x2e, 0x41, 0x48, 0x48, 0x4d];
const X86_ESCAPES = [[], [], [], [0x0f], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]];

/** Noise behind likely prefixes, longer than any instruction. */
export function x86Instruction(random: Random) {
  const prefixes = times(random.below(random.oneIn(30) ? 16 : 3), () => random.pick(X86_PREFIXES));
  return Buffer.from([...prefixes, ...random.pick(X86_ESCAPES), ...randomBytes(random, 16)]);
}

/** Noise, mostly within the fixed bits of some encoding. */
export function aarch64Instruction(random: Random) {
  const { mask, bits } = random.oneIn(8) ? { mask: 0, bits: 0 } : random.pick(random.pick(Object.values(FAMILIES)));
  const bytes = Buffer.alloc(4);
  bytes.writeInt32LE((random.word() & ~mask) | bits);
  return bytes;
}
