// A fault at the top of a hot loop shows the caller's flags on the first turn, and the last turn's on any other.
import { expect, test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { assemble, CODE, differences, END, FACILITIES, runOnReference, STACK } from './machines.ts';

const TURNS = 8;

/** `walk` reads TURNS words. Its last call has only `good` of them before the end of memory. */
const PROGRAMS = {
  x86_64: (latch: string, good: number) => `mov esp, ${STACK}; mov r15d, 100
    again: mov esi, ${END - 8 * TURNS}; call start; dec r15; jnz again; mov esi, ${END - 8 * good}; call start; ud2
    start: mov ecx, ${TURNS}; mov edx, 0; lea rdi, [rsi + ${8 * TURNS}]; mov eax, 0x7fffffff; add eax, 1
    lea r11, [rip + walk]; call r11; ret
    walk: mov rbx, [rsi]; lea rsi, [rsi + 8]; ${latch}; ret`,
  aarch64: (latch: string, good: number) => `mov x0, #${STACK}; mov sp, x0; mov x28, #100; mov x9, #${END}
    again: sub x1, x9, #${8 * TURNS}; bl start; subs x28, x28, #1; b.ne again; sub x1, x9, #${8 * good}; bl start; brk #0
    start: mov x2, #${TURNS}; mov x3, #0; add x4, x1, #${8 * TURNS}; mov w0, #0x7fffffff; adds w0, w0, #1
    mov x27, x30; adr x16, walk; blr x16; ret x27
    walk: ldr x5, [x1]; add x1, x1, #8; ${latch}; ret`,
};

const LATCHES = {
  x86_64: [
    'cmp rsi, rdi; jb walk',
    'sub ecx, 1; jnz walk',
    'lea eax, [rdx + 1]; mov edx, eax; cmp al, 8; mov eax, 0; jl walk',
    `add edx, 1; test dl, 1; jz 1f; cmp edx, 100000; jb walk; 1: cmp edx, ${TURNS}; jb walk`,
    'dec ecx; jnz walk',
  ],
  aarch64: [
    'cmp x1, x4; b.lo walk',
    'subs w2, w2, #1; b.ne walk',
    `add w3, w3, #1; tbz w3, #0, 1f; cmp w3, #99; b.lo walk; 1: cmp w3, #${TURNS}; b.lo walk`,
  ],
};

const rows = Object.entries(LATCHES).flatMap(([architecture, all]) => all.map((latch) => ({ architecture, latch })));

test.for(rows)('$architecture: $latch', async ({ architecture, latch }, context) => {
  need(context, ...FACILITIES[architecture]);
  for (const good of [0, 1, 4]) {
    const code = assemble(architecture, PROGRAMS[architecture](latch, good));
    const program = { name: `after ${good} turns`, architecture, code, entry: CODE, undefinedFlags: 0 };
    const expected = await runOnReference(program);
    expect(expected.cause).toBe('memory');
    expect(await differences(program, expected, [{ tuning: { hotAfter: 20 } }])).toEqual([]);
  }
});
