// Look-ups by a small index share one check of their table, or need none if its address is a constant.
import { expect, test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { checkIdioms } from './idioms.ts';
import { assemble, CODE, differences, END, FACILITIES, runOnReference } from './machines.ts';

const IDIOMS = {
  x86_64: [
    'movzx eax, A8; mov A32, [rbp + 4 * rax + 8]',
    'mov eax, A32; shr eax, 25; add A, [rbp + 8 * rax]',
    'and A32, 0x3f; lea rax, [rbp + 100]; movzx A32, byte ptr [A + rax - 50]',
    'lea rax, [rip + values]; shr A, 58; mov A, [rax + 8 * A + 1]',
    'lea rax, [rbp + 64]; movzx edx, byte ptr [rbp + 600]; xor A, [rax + 2 * rdx]',
  ],
  aarch64: [
    'ubfx A, B, #8, #8; ldr A32, [x29, A, lsl #2]',
    'lsr A32, B32, #25; ldr A, [x29, A32, uxtw #3]',
    'adr x0, values; and A, A, #0xff; ldrh A32, [x0, A, lsl #1]',
    'and A, B, #0x3f0; add A, x29, A; ldp A, C, [A, #16]',
  ],
};

/** Reads four entries of 256, until one lies beyond the end of memory. */
const LOOPS = {
  x86_64: (table: string) => `top: add r10d, 1; imul r8d, r10d, 0x61c88647; ${table}
    .rept 4; movzx eax, r8b; rorx r8d, r8d, 8; cmp r8d, eax; mov r9d, [rbp + 4 * rax]; .endr; jmp top`,
  aarch64: (table: string) => `ldr w3, =0x61c88647; top: add x10, x10, #1; mul w8, w10, w3; ${table}
    .rept 4; and x0, x8, #0xff; ror w8, w8, #8; ldr w9, [x4, x0, lsl #2]; .endr; b top`,
};

test.for(['x86_64', 'aarch64'] as const)('%s: look-ups give their entries', async (architecture, context) => {
  need(context, ...FACILITIES[architecture]);
  for (const seed of [0, 1]) await checkIdioms(architecture, IDIOMS[architecture], `lookups ${seed}`);
});

test.for([
  ['x86_64', `lea rbp, [r10 + ${END - 1200}]`],
  ['x86_64', `mov ebp, ${END - 1023}`],
  ['aarch64', `sub x4, x10, #1200; add x4, x4, #${END}`],
  ['aarch64', `mov x4, #${END}; sub x4, x4, #1023`],
] as const)('%s: only a look-up beyond the end of memory faults, after %s', async ([architecture, table], context) => {
  need(context, ...FACILITIES[architecture]);
  const code = assemble(architecture, LOOPS[architecture](table));
  const program = { name: table, architecture, code, entry: CODE, undefinedFlags: 0 };
  const expected = await runOnReference(program);
  expect(expected.cause).toBe('memory');
  expect(await differences(program, expected, [{ tuning: { hotAfter: 4 } }])).toEqual([]);
});
