import { decodeWord, FAMILIES } from '../../../../engines/jit/aarch64/decode.ts';
import type { Form } from '../../../../engines/jit/aarch64/encoding.ts';
import type { Random } from '../x86_64/random.ts';

export const formsOf = (family: string) => FAMILIES[family].flatMap((encoding) => encoding.forms);

export const ALL_FORMS = Object.keys(FAMILIES).flatMap(formsOf);

export const hexWord = (word: number) => (word >>> 0).toString(16).padStart(8, '0');

/** Operand bits in which register 31, repeated registers and extreme immediates are common. */
function operandBits(random: Random) {
  let word = random.word();
  for (const shift of [0, 5, 10, 16]) {
    if (random.oneIn(3)) word = (word & ~(31 << shift)) | (random.pick([0, 1, 1, 2, 31, 31]) << shift);
  }
  return word;
}

/** `cleared` are bits that stay zero where they are operand bits. */
export function randomWord(random: Random, form: Form, suits = (_: number) => true, cleared = 0) {
  for (let attempt = 0; attempt < 100_000; attempt++) {
    const word = (operandBits(random) & ~form.mask & ~cleared) | form.bits;
    if (decodeWord(word, 0).form === form && suits(word)) return word;
  }
  throw new Error(`no word decodes as ${form.mnemonic} ${hexWord(form.bits)}`);
}
