import { strict as assert } from 'node:assert';
import { decodeWord } from '../../../engines/jit/aarch64/decode.ts';
import { decode } from '../../../engines/jit/x86_64/decoder/decode.ts';
import { aarch64Instruction, x86Instruction } from '../support/instructions.ts';
import type { Target } from '../support/target.ts';

export const x86Decoder: Target = {
  quickCases: 30_000,
  reaches: ['decoded', 'invalid', 'overlong', 'truncated'],
  run(random) {
    const bytes = x86Instruction(random);
    const end = random.oneIn(3) ? 1 + random.below(bytes.length) : bytes.length;
    const instruction = decode(bytes, 0, end);
    const { mnemonic, next } = instruction;
    assert(next > 0 && next <= end, `it ends at ${next} of ${end}`);
    assert.deepEqual(decode(bytes.fill(random.word(), end), 0, end), instruction, 'it read past the end of the code');
    if (['invalid', 'overlong', 'truncated'].includes(mnemonic)) return mnemonic;
    assert(next <= 15);
    return 'decoded';
  },
};

export const aarch64Decoder: Target = {
  quickCases: 30_000,
  reaches: ['decoded', 'undefined'],
  run(random) {
    const word = aarch64Instruction(random).readUInt32LE();
    const { form, next } = decodeWord(word, 0x10_0000);
    assert.equal(next, 0x10_0004);
    if (form) assert.equal((word & form.mask) >>> 0, form.bits >>> 0);
    return form ? 'decoded' : 'undefined';
  },
};
