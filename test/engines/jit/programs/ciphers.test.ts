// Rounds of AES share their tables, and the carry-less products of two vectors share their parts.
import { expect, test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { checkIdioms } from './idioms.ts';
import { assemble, CODE, differences, FACILITIES, runOnReference } from './machines.ts';

/** Each idiom starts from two vectors, and leaves a third to be summed. */
const X86 = (body: string) => `movq xmm0, A; pinsrq xmm0, B, 1; movq xmm1, C; pinsrq xmm1, D, 1; ${body}
  movq A, xmm2; pextrq B, xmm2, 1; lea A, [A + 2 * B]`;
const AARCH64 = (body: string) => `.arch armv8-a+crypto
  fmov d0, A; mov v0.d[1], B; fmov d1, C; mov v1.d[1], D; ${body}; fmov A, d2; mov B, v2.d[1]; add A, A, B, lsl #1`;

const product = (to: number, x: number, y: number, halves: number) =>
  `movdqa xmm${to}, xmm${x}; pclmulqdq xmm${to}, xmm${y}, ${halves}`;
const [LOW, HIGH] = [product(4, 0, 1, 0), product(5, 1, 0, 0x11)];

const IDIOMS = {
  x86_64: [
    `${LOW}; ${HIGH}; ${product(2, 0, 1, 1)}; ${product(3, 0, 1, 0x10)}; pxor xmm2, xmm3; paddq xmm2, xmm5`,
    `${product(2, 0, 1, 1)}; ${LOW}; ${product(3, 1, 0, 1)}; xorps xmm2, xmm3; ${HIGH}; paddq xmm2, xmm3`,
    `${HIGH}; ${product(2, 0, 1, 1)}; ${product(3, 1, 0, 0x10)}; pxor xmm2, xmm3`,
    `${LOW}; ${product(2, 0, 1, 1)}; ${product(3, 0, 4, 0x10)}; pxor xmm2, xmm3`,
    `${product(4, 0, 0, 0)}; ${product(2, 0, 0, 1)}; ${product(3, 0, 0, 0x10)}; pxor xmm2, xmm3; paddq xmm2, xmm4`,
    `${product(2, 0, 1, 0x10)}; JOIN; ${LOW}; pxor xmm2, xmm4`,
    `test r15b, 2; jz 2f; ${LOW}; 2: ${product(2, 0, 1, 0)}; ${product(3, 0, 1, 1)}; cmp A, B; FLAGS; pxor xmm2, xmm3`,
    'aesenc xmm0, xmm1; aesenc xmm2, xmm1; JOIN; aesenclast xmm2, xmm0',
    'aesimc xmm3, xmm1; aesdec xmm0, xmm3; cmp A, B; FLAGS; aesdeclast xmm2, xmm0',
  ].map(X86),
  aarch64: [
    'pmull v2.1q, v0.1d, v1.1d; pmull2 v3.1q, v1.2d, v0.2d; pmull v4.1q, v1.1d, v0.1d; add v2.2d, v2.2d, v3.2d',
    'aese v0.16b, v1.16b; aesmc v0.16b, v0.16b; JOIN; aese v2.16b, v0.16b',
    'aesd v0.16b, v1.16b; FLAGS; aesimc v2.16b, v0.16b',
  ].map(AARCH64),
};

test.for(['x86_64', 'aarch64'] as const)('%s: strings of cipher instructions', async (architecture, context) => {
  need(context, ...FACILITIES[architecture]);
  for (const seed of [0, 1, 2]) await checkIdioms(architecture, IDIOMS[architecture], `ciphers ${seed}`);
});

test('a fault shows the cross products that nothing else needs', async (context) => {
  need(context, ...FACILITIES.x86_64);
  const source = `mov eax, 0x7fff00; movq xmm0, rax; aesenc xmm0, xmm0; aesimc xmm1, xmm0
    top: .rept 3; ${LOW}; ${product(2, 0, 1, 1)}; ${product(3, 0, 1, 0x10)}; mov rbx, [rax]
    pxor xmm2, xmm3; paddq xmm0, xmm2; paddq xmm1, xmm4; .endr; add eax, 8; jmp top`;
  const code = assemble('x86_64', source);
  const program = { name: 'products', architecture: 'x86_64', code, entry: CODE, undefinedFlags: 0 } as const;
  const expected = await runOnReference(program);
  expect(expected.cause).toBe('memory');
  expect(await differences(program, expected, [{ tuning: { hotAfter: 4 }, twice: true }])).toEqual([]);
});
