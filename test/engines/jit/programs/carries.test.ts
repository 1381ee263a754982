// Carries and wide products take shorter forms where the translator knows something of their operands.
import { test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { EFFORT } from '../x86_64/random.ts';
import { checkIdioms } from './idioms.ts';
import { FACILITIES } from './machines.ts';

const FACTORS = ['-1', '-2', '0xffffffff', '0xffffffff00000000', '0x8000000000000000', '0xc000000000000001', '0'];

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

/** C's two steps of an addition with carry, with its terms in each order. One may be a carry, or an upper half. */
const ORDERS = ['A B C', 'A C B', 'C A B'].map((order) => order.split(' '));
const X86_STEPS = ['setc C8; movzx C32, C8', 'and C32, 1; mov rax, A; mul B; mov B, rdx', 'and C32, 3'].flatMap(
  (start) =>
    ORDERS.map(
      ([x, y, z]) =>
        `${start}; mov D32, 0; add ${x}, ${y}; adc D, 0; add ${x}, ${z}; adc D, 0; FLAGS; lea A, [${x} + 2 * D]`,
    ),
);
const AARCH64_STEPS = ['cset C, cs', 'and C, C, #1; umulh B, A, B', 'and C, C, #3'].flatMap((start) =>
  ORDERS.flatMap(([x, y, z]) =>
    ['cinc D, D, cs', 'adcs D, D, xzr; FLAGS'].map(
      (last) => `${start}; adds ${x}, ${x}, ${y}; cset D, cs; adds ${x}, ${z}, ${x}; ${last}; add A, ${x}, D, lsl #1`,
    ),
  ),
);

const IDIOMS = {
  x86_64: [
    ...X86_CARRIES,
    ...X86_STEPS,
    ...FACTORS.map((factor) => `mov rax, ${factor}; mul B; lea A, [rax + 2 * rdx]`),
    'mov rax, A; imul B; lea A, [rax + 2 * rdx]; add B, C',
    'neg A32; movsx A, A8; movsx B, B8; movsxd C, C32; add D32, C32; mov rax, D; movsx D, ax; sbb A, D; FLAGS',
    'cmp C, D; adcx A, B; adox C, A; adcx B, C; adox D, B; FLAGS',
    ...['b', 'ae', 'be', 'a', 'l', 'ge', 'le', 'g'].map((code) => `cmp B, C; set${code} A8; movzx A32, A8`),
  ],
  aarch64: [
    ...AARCH64_CARRIES,
    ...AARCH64_STEPS,
    ...FACTORS.map((factor) => `mov B, #${factor}; umulh A, B, C; smulh D, D, B`),
    'umulh A, B, C; smulh D, B, C',
    'adds B, B, C; cset A, cs; adds B, B, D; cinc A, A, cs',
    ...['lo', 'hs', 'ls', 'hi', 'lt', 'ge', 'le', 'gt'].map((code) => `cmp B, C; cset A, ${code}`),
  ],
};

// Each idiom has its turn in one of the programs.
const PROGRAMS = 5;
const rows = (['x86_64', 'aarch64'] as const).flatMap((architecture) =>
  Array.from({ length: PROGRAMS * EFFORT }, (_, seed) => ({ architecture, seed })),
);

test.for(rows)('$architecture: carries and products $seed', async ({ architecture, seed }, context) => {
  need(context, ...FACILITIES[architecture]);
  const idioms = IDIOMS[architecture].filter((_, index) => (index + seed) % PROGRAMS === 0);
  await checkIdioms(architecture, idioms, `carries ${seed}`);
});
