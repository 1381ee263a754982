import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decodeWord } from '../../../../engines/jit/aarch64/decode.ts';
import { frontEnd } from '../../../../engines/jit/aarch64/front-end.ts';
import { Instruction } from '../../../../engines/jit/aarch64/instruction.ts';
import { parseImage } from '../../../../src/image/parse-image.ts';
import { ROOT } from '../../../support/paths.ts';
import { EFFORT, Random } from '../x86_64/random.ts';
import { disassemble, spell } from './capstone.ts';
import { ALL_FORMS, hexWord, randomWord } from './forms.ts';

/** Other names that Capstone prints for a form. */
const ALIASES: Record<string, string> = {
  add: 'mov',
  adds: 'cmn',
  sub: 'neg',
  subs: 'cmp|negs',
  sbc: 'ngc',
  sbcs: 'ngcs',
  ands: 'tst',
  orr: 'mov',
  orn: 'mvn',
  movn: 'mov',
  movz: 'mov',
  csinc: 'cinc|cset',
  csinv: 'cinv|csetm',
  csneg: 'cneg',
  bfm: 'bfi|bfxil|bfc',
  ubfm: 'ubfiz|ubfx|lsl|lsr|uxt[bh]',
  sbfm: 'sbfiz|sbfx|asr|sxt[bhw]',
  extr: 'ror',
  madd: 'mul',
  msub: 'mneg',
  smaddl: 'smull',
  smsubl: 'smnegl',
  umaddl: 'umull',
  umsubl: 'umnegl',
  'b.cond': 'b\\...',
  hint: 'nop|yield|wfe|sevl?|bti|(pac|aut)i[ab](sp|z|1716)|xpaclri|dgh|esb|[pt]sb|csdb',
  dsb: 'p?ssbb|dfb',
  ins: 'mov',
  dup: 'mov',
  umov: 'mov',
  dc: 'sys',
  tlbi: 'sys',
};

const MNEMONICS = new Set(ALL_FORMS.map(({ mnemonic }) => mnemonic));

function agrees(ours: string, theirs: string) {
  const withoutResult = ours.replace(/^ld(?=add|clr|eor|set|[su]m)/, 'st');
  return [ours, `${ours}2`, withoutResult].includes(theirs) || new RegExp(`^(${ALIASES[ours]})$`).test(theirs);
}

/** Capstone knows every extension. These are the ones that reuse a mnemonic, and what Arm leaves unpredictable. */
function mayBeUndefined(i: Instruction, mnemonic: string, operands: string) {
  if (/\b[zp]\d|\bza/.test(operands)) return true;
  if (/^(ld|st)/.test(mnemonic)) return /!|\], /.test(operands) ? i.rn === i.rd || i.rn === i.ra : i.rd === i.ra;
  return ['msr', 'mrs', 'dc', 'tlbi', 'dsb'].includes(mnemonic);
}

function disagreement(word: number) {
  const address = 0x4000_0000;
  const instruction = decodeWord(word, address);
  const { form } = instruction;
  const theirs = disassemble(word, address);
  const complaint = `${hexWord(word)} is ${form?.mnemonic} here and ${spell(word)} to Capstone`;
  if (!form) {
    const known = theirs && MNEMONICS.has(theirs.mnemonic);
    return known && !mayBeUndefined(instruction, theirs.mnemonic, theirs.operands) ? [complaint] : [];
  }
  // Capstone takes ldtr for a load that writes back.
  if (!theirs) return form.mnemonic.startsWith('ldtr') && instruction.rd === instruction.rn ? [] : [complaint];
  const target = frontEnd.target(instruction);
  const goesElsewhere = target !== undefined && !theirs.operands.endsWith(`#0x${target.toString(16)}`);
  return agrees(form.mnemonic, theirs.mnemonic) && !goesElsewhere ? [] : [complaint];
}

function wordsNearEveryForm(random: Random) {
  return ALL_FORMS.flatMap((form) =>
    Array.from({ length: 6 * EFFORT }, () => randomWord(random, form)).flatMap((word) => [
      word,
      word ^ (1 << (10 + random.below(22))),
    ]),
  );
}

test('agrees with Capstone on every form, and on words one bit away', () => {
  expect(wordsNearEveryForm(new Random('forms')).flatMap(disagreement)).toEqual([]);
});

test('agrees with Capstone on random words', () => {
  const random = new Random('words');
  expect(Array.from({ length: 15_000 * EFFORT }, () => random.word() | 0).flatMap(disagreement)).toEqual([]);
});

test('no word matches two forms', () => {
  const ambiguous = wordsNearEveryForm(new Random('overlap')).filter((word) => {
    const instruction = new Instruction(word, 0);
    return ALL_FORMS.filter((form) => (word & form.mask) === form.bits && form.allows?.(instruction) !== false)[1];
  });
  expect(ambiguous.map(hexWord)).toEqual([]);
});

test('agrees with Capstone on real images', () => {
  const folders = [join(ROOT, 'images', 'aarch64')];
  if (process.env.BENCH_IMAGES) folders.push(join(process.env.BENCH_IMAGES, 'aarch64'));
  const words = new Set<number>();
  for (const path of folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))) {
    if (!/\.(hvt|spt)$/.test(path)) continue;
    for (const { data } of parseImage(readFileSync(path), path).segments.filter(({ executable }) => executable)) {
      const text = Buffer.from(data);
      for (let offset = 0; offset + 4 <= text.length; offset += 4) words.add(text.readInt32LE(offset));
    }
  }
  expect(words.size).toBeGreaterThan(2000);
  expect([...words].flatMap(disagreement)).toEqual([]);
});
