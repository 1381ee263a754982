import { expect, test } from 'vitest';
import { decodeWord } from '../../../../engines/jit/aarch64/decode.ts';
import { libunicorn, need } from '../../../support/facilities.ts';
import { EFFORT, Random } from '../x86_64/random.ts';
import { isWronglyExtended, MIDDLE, raisesTooMuch } from './cases.ts';
import { type Case, differences, randomState } from './differential.ts';
import { formsOf, randomWord } from './forms.ts';

const LENGTH = 24;
/** Without the top bits of Rd, Rn and Rm, instructions use few registers and feed each other. */
const HIGH_REGISTER_BITS = 0x1c_039c;
const BASE = 27;
const RESET_BASE = 0xaa1a_03fb | 0; // mov x27, x26
const COUNT_DOWN = 0xd100_079c | 0; // sub x28, x28, #1
const READ_FLAGS = 0xd53b_4219 | 0; // mrs x25, nzcv
const MOVE_HALF = 0x1ee0_4000; // fmov h0, h0
const WHOLE_VECTOR = 1 << 30;
const repeatFrom = (words: number) => 0xb500_001c | ((-words & 0x7_ffff) << 5); // cbnz x28

const NEEDS_REGISTER_31 = /^(xpac|(pac|aut).z)/;
const SETS_OR_READS_FLAGS = /^(adds|subs|ands|bics|adc|sbc|cs|cc)/;

/** One that needs no register but its base to stay within the data. */
function memoryWord(random: Random): number {
  const i = decodeWord(randomWord(random, random.pick(formsOf('memory')), undefined, 0x1c), 0);
  const isLiteral = i.field(29, 27) === 3;
  const hasIndex = i.field(29, 27) === 7 && !i.bit(24) && i.bit(21);
  const advancesByRegister = i.field(29, 27) === 1 && i.bit(23) && i.rm !== 31;
  if (isLiteral || hasIndex || advancesByRegister || i.ra > 25) return memoryWord(random);
  return (i.word & ~0x3e0) | (BASE << 5);
}

function randomSequence(random: Random, families: readonly string[]) {
  const forms = families.flatMap(formsOf).filter(({ mnemonic }) => !NEEDS_REGISTER_31.test(mnemonic));
  const flagForms = formsOf('integer').filter(({ mnemonic }) => SETS_OR_READS_FLAGS.test(mnemonic));
  const compares = forms.filter(({ mnemonic }) => /^fc(c?mp|sel)/.test(mnemonic));
  const branches = formsOf('branch').filter(({ flow }) => flow === 'branch');
  const operation = (choices: typeof forms): number => {
    const form = random.pick(choices);
    // Some forms keep a lane size or a shift where others keep Rm.
    return randomWord(
      random,
      form,
      undefined,
      /^[fsu]?(dup|ins|mov|cvt|q?r?s[hlr])/.test(form.mnemonic) ? 0x39c : HIGH_REGISTER_BITS,
    );
  };
  return Array.from({ length: LENGTH }, (_, index) => {
    if (random.oneIn(6)) return memoryWord(random);
    if (random.oneIn(4)) return operation(compares.length > 0 && random.oneIn(2) ? compares : flagForms);
    if (!random.oneIn(6)) return operation(forms);
    const branch = random.oneIn(3) ? random.pick(branches) : branches[0];
    return (
      randomWord(random, branch, undefined, 0xff_fffc & (branch === branches[0] ? ~0x1f : -1)) |
      ((1 + random.below(Math.min(4, LENGTH - index))) << 5)
    );
  });
}

function avoidUnicornFlaws(word: number) {
  const i = decodeWord(word, 0);
  if (raisesTooMuch(i)) return [word | WHOLE_VECTOR];
  // A move of the half onto itself clears the bits above it.
  return isWronglyExtended(i) ? [word, MOVE_HALF | (i.rd << 5) | i.rd] : [word];
}

function loopCase(random: Random, families: readonly string[]): Case {
  const words = [RESET_BASE, ...randomSequence(random, families).flatMap(avoidUnicornFlaws), COUNT_DOWN];
  const states = () =>
    [1, 1, 2, 3, 1, 1, 2, 40].map((count) => ({
      ...randomState(
        random,
        [0, 1, 2, 3],
        random.pick(families.includes('float') ? ['f32', 'f64'] : ['i8', 'i32', 'noise']),
      ),
      x26: BigInt(MIDDLE + 0x4000),
      x28: BigInt(count),
    }));
  return { words: [...words, repeatFrom(words.length), READ_FLAGS], states };
}

const MIXES = [['integer'], ['vector'], ['float'], ['integer', 'vector', 'float']];
const rounds = Array.from({ length: EFFORT }, (_, round) => MIXES.map((families) => ({ families, round }))).flat();

test.for(rounds)('random loops of $families do what they do on Unicorn ($round)', async (row, context) => {
  need(context, libunicorn);
  const random = new Random(`${row.families} ${row.round}`);
  const cases = Array.from({ length: 60 }, () => loopCase(random, row.families));
  // The first states of each case run as cold code, and the others as hot.
  expect(await differences(random, cases, 3)).toEqual([]);
  if (!row.families.includes('float')) return;
  for (const flags of ['dropped', 'inspected'] as const)
    expect(await differences(random, cases.slice(0, 20), 3, flags)).toEqual([]);
});
