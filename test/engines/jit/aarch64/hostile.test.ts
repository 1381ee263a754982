import { expect, test } from 'vitest';
import { FIRST_MAPPED_ADDRESS } from '../../../../abi/architecture.ts';
import { EFFORT, Random } from '../x86_64/random.ts';
import { spell } from './capstone.ts';
import { generalName } from './differential.ts';
import { ALL_FORMS, formsOf, randomWord } from './forms.ts';
import { BRK, DATA, runToStop, startTranslator, TEXT } from './machines.ts';

const STOPS = ['yield', 'trap', 'halt', 'failure'];

test.for(['kernel', 'user'] as const)('any words end in a typed stop in %s mode', async (mode) => {
  for (let round = 0; round < EFFORT; round++) {
    const random = new Random(`${mode} ${round}`);
    const system = formsOf('system');
    const words = Array.from({ length: 1500 }, () =>
      random.oneIn(4) ? random.word() | 0 : randomWord(random, random.pick(random.oneIn(8) ? system : ALL_FORMS)),
    );
    const engine = await startTranslator(words, { mode, hotAfter: 3 });
    const text = Buffer.from(engine.memory.span(TEXT.start, 4 * words.length, 'read'));
    for (let start = 0; start < words.length; start += 5) {
      for (let register = 0; register < 32; register++) {
        const near = random.pick([0, FIRST_MAPPED_ADDRESS, TEXT.start, DATA.start, DATA.end, 2 ** 32]);
        engine.registers.set(generalName(register), BigInt.asUintN(64, BigInt(near + random.below(256) - 64)));
      }
      engine.registers.set('pc', BigInt(TEXT.start + 4 * start));
      expect(STOPS).toContain(engine.run(5).kind);
    }
    expect(text.equals(engine.memory.span(TEXT.start, text.length, 'read'))).toBe(true);
  }
});

test("no form of load or store reaches the translator's own memory", async () => {
  const random = new Random('outside');
  // The base is x0, and offsets are small, but for `ldraa` and `ldrab`, which reach 4 KiB back.
  const words = [
    ...formsOf('memory').map((form) => randomWord(random, form, undefined, 0x3f_03e0)),
    ...formsOf('atomic').map((form) => randomWord(random, form, undefined, /ur/.test(form.mnemonic) ? 0x73e0 : 0x3e0)),
  ].filter((word) => /^(?!prf).*\[x0/.test(spell(word)));
  const engine = await startTranslator(words.flatMap((word) => [word, BRK]));
  const allowed: string[] = [];
  for (const [index, word] of words.entries()) {
    const beyond = DATA.end + (/^ldra[ab]/.test(spell(word)) ? 0x1000 : 0x400);
    for (const base of [0x400, 0x800, beyond, 2 ** 32 + DATA.start]) {
      engine.registers.set('x0', BigInt(base));
      engine.registers.set('pc', BigInt(TEXT.start + 8 * index));
      const stop = await runToStop(engine);
      if (stop.kind !== 'trap' || stop.trap.cause !== 'memory') allowed.push(`${spell(word)} at ${base}`);
    }
  }
  expect(words.length).toBeGreaterThan(350);
  expect(allowed).toEqual([]);
});
