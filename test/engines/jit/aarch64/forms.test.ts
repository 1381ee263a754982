import { expect, test } from 'vitest';
import { libunicorn, need } from '../../../support/facilities.ts';
import { EFFORT, Random } from '../x86_64/random.ts';
import { atomicCase, branchCase, floatCase, integerCase, memoryCase } from './cases.ts';
import { differences } from './differential.ts';
import { formsOf } from './forms.ts';
import { runToStop, startTranslator } from './machines.ts';

const FAMILIES = [
  { family: 'integer', makeCase: integerCase, perForm: 10 },
  { family: 'branch', makeCase: branchCase, perForm: 20 },
  { family: 'memory', makeCase: memoryCase, perForm: 3 },
  { family: 'atomic', makeCase: atomicCase, perForm: 2 },
  { family: 'vector', makeCase: integerCase, perForm: 5 },
  { family: 'float', makeCase: floatCase, perForm: 5 },
];

const rounds = Array.from({ length: EFFORT }, (_, round) => FAMILIES.map((family) => ({ ...family, round }))).flat();

test.for(rounds)('every $family form does what it does on Unicorn ($round)', async (row, context) => {
  need(context, libunicorn);
  const random = new Random(`${row.family} ${row.round}`);
  // Unicorn gets these wrong below 64 bits, so qemu.test.ts has them.
  const forms = formsOf(row.family).filter(({ mnemonic }) => !/^ld[su]m(ax|in)/.test(mnemonic));
  const cases = forms.flatMap((form) => Array.from({ length: row.perForm }, () => row.makeCase(random, form)));
  expect(await differences(random, cases)).toEqual([]);
});

test.for(['dropped', 'bounded', 'inspected'] as const)(
  'every float form does so as hot code, with the exception flags %s',
  { timeout: 60_000 * EFFORT },
  async (flags, context) => {
    need(context, libunicorn);
    for (let round = 0; round < EFFORT; round++) {
      const random = new Random(`${flags} ${round}`);
      const cases = formsOf('float').map((form) => floatCase(random, form));
      expect(await differences(random, cases, 1, flags)).toEqual([]);
    }
  },
);

test('a negative half in fixed point has zeros above it, which Unicorn gets wrong', async () => {
  const engine = await startTranslator([0x5f14_fc22]); // fcvtzs h2, h1, #12
  engine.registers.set('v1', 0xac00n); // -1/16
  engine.registers.set('v2', 2n ** 128n - 1n);
  await runToStop(engine);
  expect(engine.registers.get('v2')).toBe(0xff00n);
});
