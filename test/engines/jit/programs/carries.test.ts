// Carries and wide products take shorter forms where the translator knows something of their operands.
import { test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { EFFORT } from '../x86_64/random.ts';
import { checkIdioms } from './idioms.ts';
import { FACILITIES } from './machines.ts';

const FACTORS = ['-1', '-2', '0xffffffff', '0xffffffff00000000', '0'];

const X86_CARRIES = ['adc', 'sbb'].flatMap((op) => [
  `${op} A, B`,
  `${op} A, B; ${op} C, D; ${op} A, C; FLAGS`,
  `${op} A, B; JOIN; FLAGS`,
  `${op} A, A; FLAGS`,
  `${op} A32, B32; ${op} C32, D32; JOIN; ${op} A8, C8; FLAGS`,
  `${op} A, 0; ${op} B, -1; FLAGS`,
  `${op} A32, -1; ${op} B32, -2; FLAGS`,
  `mov A32, 0; ${op} A, B; ${op} C, 0; FLAGS`,
  `mov A32, 0; ${op} A, 0; add B, C; ${op} A, 0; ${op} A, D; FLAGS`,
  `mov B32, B32; ${op} A, B; ${op} C32, B32; FLAGS`,
  `shr B32, 1; lea B32, [B + B + 1]; cmp C, D; ${op} A32, B32; FLAGS`,
  `mov rax, A; mul B; add C, rax; ${op} rdx, D; ${op} A, rdx; FLAGS`,
  `mov rdx, A; mulx rdx, rax, B; ${op} rdx, 0; ${op} A, rdx; FLAGS`,
  `setc B8; add C, D; add B8, 0xff; ${op} A, C; setc C8; movzx D32, C8; ${op} A, B`,
  `add B8, 0xff; ${op} A, C; dec D; JOIN; FLAGS`,
]);

const AARCH64_CARRIES = ['adcs', 'sbcs'].flatMap((op) => [
  `${op} A, A, B`,
  `${op} A, A, B; ${op} C, C, D; ${op} A, A, C; FLAGS`,
  `${op} A, B, C; JOIN; FLAGS`,
  `${op} A, B, B; cset C, ge; FLAGS`,
  `${op} A32, A32, B32; ${op} C32, C32, wzr; JOIN; FLAGS`,
  `${op} A, xzr, xzr; adds B, B, C; ${op} A, A, xzr; FLAGS`,
  `${op} A, xzr, B; cset C, hi; FLAGS`,
  `and B, B, #0xff; ${op} A, A, B; FLAGS`,
  `umulh A, B, C; ${op} D, D, A; ${op} A, A, xzr; FLAGS`,
]);

const IDIOMS = {
  x86_64: [
    ...X86_CARRIES,
    ...FACTORS.map((factor) => `mov rax, ${factor}; mul B; lea A, [rax + 2 * rdx]`),
    'mov rax, A; imul B; lea A, [rax + 2 * rdx]; add B, C',
    'cmp C, D; adcx A, B; adox C, A; adcx B, C; adox D, B; FLAGS',
    ...['b', 'ae', 'be', 'a', 'l', 'ge', 'le', 'g'].map((code) => `cmp B, C; set${code} A8; movzx A32, A8`),
  ],
  aarch64: [
    ...AARCH64_CARRIES,
    ...FACTORS.map((factor) => `mov B, #${factor}; umulh A, B, C; smulh D, D, B`),
    'umulh A, B, C; smulh D, B, C',
    'adds B, B, C; cset A, cs; adds B, B, D; cinc A, A, cs',
    ...['lo', 'hs', 'ls', 'hi', 'lt', 'ge', 'le', 'gt'].map((code) => `cmp B, C; cset A, ${code}`),
  ],
};

const rows = (['x86_64', 'aarch64'] as const).flatMap((architecture) =>
  Array.from({ length: 8 * EFFORT }, (_, seed) => ({ architecture, seed })),
);

test.for(rows)('$architecture: carries and products $seed', async ({ architecture, seed }, context) => {
  need(context, ...FACILITIES[architecture]);
  await checkIdioms(architecture, IDIOMS[architecture], `carries ${seed}`);
});
