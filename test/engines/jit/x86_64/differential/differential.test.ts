// Every row of the opcode tables, alone and in random programs, on the translator and on this CPU.
// TS_TENDER_EFFORT multiplies the cases, TS_TENDER_SEED varies them, and TS_TENDER_MNEMONICS (a pattern) narrows them.
import { beforeEach, describe, expect, test } from 'vitest';
import type { Form } from '../../../../../engines/jit/x86_64/decoder/forms.ts';
import { need, program } from '../../../../support/facilities.ts';
import { EFFORT, Random } from '../random.ts';
import { differences, type SnippetMaker } from './compare.ts';
import { FAMILIES } from './encodings.ts';
import { modernX64, type Parts, TIERS, type Tier } from './machines.ts';
import { sequence } from './sequence.ts';
import { single } from './single.ts';
import { ARITHMETIC_FLAGS, FLAGS, RAX, RCX, setGeneral, WINDOW } from './state.ts';
import { randomState } from './values.ts';

const chosen = new RegExp(process.env.TS_TENDER_MNEMONICS ?? '');
const INTEGER = { xmm: false, x87: false };
const SSE = { xmm: true, x87: false };
const ALL = { xmm: true, x87: true };

beforeEach((context) => need(context, modernX64, program('cc')));

async function expectAgreement(name: string, makers: SnippetMaker[], runs: number, parts: Parts, ...more: Tier[]) {
  for (let round = 0; round < EFFORT; round++) {
    const { found, completed } = await differences(
      new Random(`${name} ${round}`),
      makers,
      runs,
      parts,
      ...TIERS,
      ...more,
    );
    if (found.length > 0) expect.fail(`${found.length} differ:\n${found.slice(0, 20).join('\n')}`);
    // Faults are compared too, but a test of nothing else would be hollow.
    expect(completed).toBeGreaterThan(0.4);
  }
}

const times = <T>(count: number, items: T[]) => items.flatMap((item) => Array<T>(count).fill(item));
const named = (forms: Form[], pattern: RegExp) => forms.filter(({ mnemonic }) => pattern.test(mnemonic));
const { integer, sse, mmx, x87 } = FAMILIES;

const COMMON_INTEGER = named(integer, /^(adc|adcx|adox|sbb|setcc|cmovcc|cmp|test|inc|dec|add|sub|and|mov|lahf)$/);
const COMMON_SSE = named([...sse, ...integer], /^((mov|add|sub|mul|div|ucomi|cvtsi2)s[sd]|movap.|movq|xorp.|setcc)$/);
const COMMON_X87 = named(
  [...x87, ...mmx, ...integer],
  /^(fld|fstp?|fxch|faddp?|fmulp?|fucomip?|setcc|cmp|emms|paddd)$/,
);

describe('the tiers agree with the CPU, and to the last bit with one another', { timeout: 180_000 * EFFORT }, () => {
  test.for([
    ['integer', 2, 12, INTEGER],
    ['sse', 2, 16, SSE],
    ['mmx', 1, 12, ALL],
    ['x87', 1, 40, ALL],
  ] as const)('on every %s form', async ([family, encodings, runs, parts], context) => {
    const forms = named(FAMILIES[family], chosen);
    context.skip(forms.length === 0, 'TS_TENDER_MNEMONICS leaves it out');
    await expectAgreement(family, times(encodings, forms.map(single)), runs, parts);
  });

  test.for([
    ['integer', 200, INTEGER, sequence(integer, COMMON_INTEGER, ['i64'])],
    ['sse', 80, SSE, sequence(sse, COMMON_SSE, ['f32', 'f64', 'i32'])],
    ['x87', 40, ALL, sequence(x87, COMMON_X87, ['f64', 'f80'])],
  ] as const)('on random %s programs', async ([family, count, parts, maker]) => {
    await expectAgreement(`${family} programs`, times(count, [maker]), 6, parts);
  });
});

describe('floating point', { timeout: 180_000 * EFFORT }, () => {
  const forms = named(sse, /^(h?add|h?sub|mul|div|sqrt|min|max|cmp|u?comi|round|dp).*[sd]$|^cvt/);
  const programs = sequence(forms, COMMON_SSE, ['f32', 'f64']);

  test('raises each exception flag when the CPU does', () =>
    expectAgreement('flags', [...forms.map(single), ...times(15, [programs])], 60, SSE, 'inspecting'));

  test('gives the same results in a guest that cannot read the flags', () =>
    expectAgreement('no flags', [...forms.map(single), ...times(15, [programs])], 12, { ...SSE, withoutFlags: true }));
});

test("a bit's offset wraps with a 32-bit address", async () => {
  const maker: SnippetMaker = (random) => ({
    name: 'btc',
    // btc [eax], ecx
    bytes: Buffer.from('670fbb080f0b', 'hex'),
    makeState() {
      const state = randomState(random, 'noise');
      setGeneral(state, RAX, 2 ** 32 - 64);
      setGeneral(state, RCX, 8 * (WINDOW + 64) + random.below(64));
      return state;
    },
    undefinedFlags: () => ARITHMETIC_FLAGS & ~FLAGS.CF,
  });
  await expectAgreement('wrap', [maker], 4, INTEGER);
});
