import { setFlagsFromString } from 'node:v8';
import { expect, test, vi } from 'vitest';
import { hostFuses } from '../../../../engines/jit/aarch64/float/host-fuses.ts';
import { allowV8Flags } from '../../../../engines/jit/v8-flags.ts';
import { libunicorn, need } from '../../../support/facilities.ts';
import { EFFORT, Random } from '../x86_64/random.ts';
import { type Case, differences, randomState } from './differential.ts';

vi.mock(import('../../../../engines/jit/aarch64/float/host-fuses.ts'), { spy: true });
allowV8Flags(setFlagsFromString);

/** v0 + v1 × v2, as fmadd and as fmla. */
const WORDS = { f32: [0x1f02_0020, 0x4e22_cc20], f64: [0x1f42_0020, 0x4e62_cc20] };

/** Operands whose sum cancels, or lies beside a tie, where rounding twice would show. */
function hardOperands(random: Random, flavour: keyof typeof WORDS) {
  const [Lanes, precision] = flavour === 'f32' ? [Float32Array, 24] : [Float64Array, 53];
  const [c, a, b] = [0, 1, 2].map(() => new Lanes(16 / Lanes.BYTES_PER_ELEMENT));
  const sign = () => random.pick([1, -1]);
  for (let lane = 0; lane < a.length; lane++) {
    const nudge = 2 ** -(1 + random.below(precision - 1));
    const scale = 2 ** (random.oneIn(4) ? -random.below(flavour === 'f32' ? 150 : 1080) : 0);
    a[lane] = sign() * scale * (1 + (random.oneIn(4) ? random.word() / 2 ** 32 : nudge));
    b[lane] = random.pick([1 - nudge, 1 + nudge, 1 - nudge + nudge ** 2, 3 * (1 - nudge)]);
    const nearTie = sign() * scale * (2 ** (precision - random.below(2)) + 2 * random.below(4));
    c[lane] = random.pick([nearTie, nearTie, -a[lane] * b[lane], sign() * scale * 2 ** -random.below(3 * precision)]);
  }
  const bits = ({ buffer }: typeof a) => new BigUint64Array(buffer).reduce((low, high) => low | (high << 64n));
  return { v0: bits(c), v1: bits(a), v2: bits(b) };
}

test.for(['the host', 'plain operations'])('a multiply-add through %s rounds once', async (route, context) => {
  need(context, libunicorn);
  if (route !== 'the host') vi.mocked(hostFuses).mockReturnValue(false);
  else if (!hostFuses()) context.skip('needs a CPU with a fused multiply-add');
  const random = new Random(route);
  const cases = (['f32', 'f64'] as const).flatMap((flavour) =>
    WORDS[flavour].map(
      (word): Case => ({
        words: [word],
        states: () =>
          Array.from({ length: 600 * EFFORT }, () => ({
            ...randomState(random, [0, 1, 2], flavour),
            ...(random.oneIn(3) ? {} : hardOperands(random, flavour)),
          })),
      }),
    ),
  );
  expect(await differences(random, cases)).toEqual([]);
});
