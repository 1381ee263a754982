// Pointers that alias, cross joins and calls, and at last go bad: a shared check or a remembered store must miss nothing.
import { expect, test } from 'vitest';
import type { Architecture } from '../../../../abi/architecture.ts';
import { need } from '../../../support/facilities.ts';
import { EFFORT, Random } from '../x86_64/random.ts';
import { assemble, CODE, differences, END, FACILITIES, runOnReference, WINDOW } from './machines.ts';

/** Enough for the rare calls to be part of the hot code before a pointer goes bad. */
const ROUNDS = 3000;
const MIDDLE = (WINDOW + END) / 2;
/** What a pointer moves by when it goes bad: to the end of memory, beyond it, past 32 bits, and into the text. */
const LEAPS = [END - MIDDLE - 16, END - MIDDLE + 128, 2 ** 32, CODE + 0x400 - MIDDLE];
/** The first steps store, so a callee, whose return address they could replace, takes none of them. */
const STORING = 4;

/**
 * P and Q are two of the pointers, K is a small offset and N a label of the template's own. `spoil` adds LEAP to P in the
 * last rounds. `often` and `seldom` skip to a label, but for one time in 2 and in 64.
 */
const DIALECTS = {
  x86_64: {
    pointers: ['r8', 'r9', 'r10'],
    start: `mov r15d, ${ROUNDS}; top: mov esp, ${MIDDLE}; mov r8, rsp; lea r9, [r8 + 8]; lea r10, [r8 - 12]`,
    end: 'sub r15, 1; jnz top; ud2',
    steps: [
      'mov qword ptr [P + K], 77',
      'mov qword ptr [P + 8], -5; mov word ptr [Q + K], r13w; add r13, [P + 8]',
      'mov [P + K], r13',
      'push 9; mov [P + K], r13b; pop rax; add r13, rax',
      'add r13, [P + K]; rorx r13, r13, 9',
      'add r13, [P + 8]',
      'lea P, [Q + K]',
      'xchg P, Q',
      'lea P, [rsp + K]',
      'cmp r13, r14',
      '.rept 4; rorx r13, r13, 5; mov eax, r13d; and eax, 15; add r13, [P + 4 * rax + K]; .endr',
    ],
    often: 'imul r14d, r14d, 69069; add r14d, 1; test r14d, 0x10000000; jnz',
    seldom: 'imul r14d, r14d, 69069; add r14d, 1; test r14d, 0x3f000000; jnz',
    loop: (body: string) => `mov ebx, 2; N: push rbx; ${body}; pop rax; sub ebx, 1; jnz N`,
    spoil: 'mov rax, LEAP; mov edx, 0; cmp r15, 300; cmovae rax, rdx; add P, rax',
    call: 'call',
    jump: 'jmp',
  },
  aarch64: {
    pointers: ['x8', 'x9', 'x10'],
    start: `mov x28, #${ROUNDS}; mov w15, #0xcdcd; top: ldr x8, =${MIDDLE}; mov sp, x8; add x9, x8, #8; sub x10, x8, #12`,
    end: 'subs x28, x28, #1; b.ne top; brk #0',
    steps: [
      'mov x0, #77; stur x0, [P, #K]',
      'mov x0, #-5; str x0, [P, #8]; sturh w13, [Q, #K]; ldr x0, [P, #8]; add x13, x13, x0',
      'stur x13, [P, #K]',
      'mov x0, #9; str x0, [sp, #-16]!; sturb w13, [P, #K]; ldr x0, [sp], #16; add x13, x13, x0',
      'ldur x0, [P, #K]; add x13, x0, x13, lsr #1',
      'ldr x0, [P, #8]; add x13, x13, x0',
      'add P, Q, #K',
      'mov x0, P; mov P, Q; mov Q, x0',
      'add P, sp, #K',
      'cmp x13, x14',
      '.rept 4; ror x13, x13, #5; and x0, x13, #15; ldr w0, [P, x0, lsl #2]; add x13, x13, x0; .endr',
    ],
    often: 'madd w14, w14, w15, w15; tbnz w14, #28,',
    seldom: 'madd w14, w14, w15, w15; tst w14, #0x3f000000; b.ne',
    loop: (body: string) => `mov x3, #2; N: str x3, [sp, #-16]!; ${body}; add sp, sp, #16; sub x3, x3, #1; cbnz x3, N`,
    spoil: 'ldr x0, =LEAP; cmp x28, #300; csel x0, xzr, x0, hs; add P, P, x0',
    call: 'bl',
    jump: 'b',
  },
};

function sourceOf(random: Random, architecture: Architecture) {
  const dialect = DIALECTS[architecture];
  const callees: string[] = [];
  let labels = 0;
  const fill = (template: string) => {
    const first = random.below(3);
    const [P, Q] = [first, first + 1 + random.below(2)].map((index) => dialect.pointers[index % 3]);
    const words = { P, Q, K: random.below(33) - 16, N: `label${labels++}`, LEAP: random.pick(LEAPS) };
    return template.replace(/\b([PQKN]|LEAP)\b/g, (word) => words[word]);
  };
  /** Between two uses of the pointer that it may spoil. Most callees are too large to inline. */
  const rareCall = () => {
    const [before, after] = [0, 1].map(() => random.pick(dialect.steps.slice(0, STORING)));
    const step = fill(random.pick(dialect.steps.slice(STORING)));
    const name = `callee${callees.length}`;
    const body = `${step}; ${random.oneIn(2) ? dialect.spoil : 'nop'}; .rept ${random.pick([0, 350, 350])}; nop; .endr`;
    const [site, callee] = fill(`${before}; ${dialect.seldom} N; ${dialect.call} ${name}; N: ${after} | ${body}`).split(
      '|',
    );
    callees.push(`${name}: ${callee}; ret`);
    return site;
  };
  const statement = (depth: number, inLoop: boolean): string => {
    const inner = (looping = inLoop) => block(depth + 1, 1 + random.below(3), looping);
    const kind = depth > 1 ? -1 : random.below(12);
    if (kind === 0 || kind === 1) return rareCall();
    if (kind === 2) return fill(`${dialect.often} N; ${inner()}; N:`);
    if (kind === 3) return fill(`${dialect.often} N; ${inner()}; ${dialect.jump} 9f; N: ${block(2, 2, inLoop)}; 9:`);
    if (kind === 4 && !inLoop) return fill(dialect.loop(inner(true)));
    return fill(random.pick(dialect.steps));
  };
  const block = (depth: number, length: number, inLoop: boolean) =>
    Array.from({ length }, () => statement(depth, inLoop)).join('\n');
  return [dialect.start, block(0, 24, false), dialect.end, ...callees].join('\n');
}

const PROGRAMS = 6;
const rows = (['x86_64', 'aarch64'] as const).flatMap((architecture) =>
  Array.from({ length: PROGRAMS * EFFORT }, (_, seed) => ({ architecture, seed })),
);

test.for(rows)('$architecture: pointers $seed', async ({ architecture, seed }, context) => {
  need(context, ...FACILITIES[architecture]);
  const code = assemble(architecture, sourceOf(new Random(`pointers ${seed}`), architecture));
  // `test` and `and` leave AF undefined.
  const program = { name: `pointers ${seed}`, architecture, code, entry: CODE, undefinedFlags: 0x10 };
  const expected = await runOnReference(program);
  // Unicorn takes a misaligned access that straddles the end of memory for a fault of alignment.
  expected.cause = expected.cause.replace('alignment', 'memory');
  const settings = [{ tuning: { hotAfter: 150 }, twice: true }, { tuning: { hotAfter: 5 } }];
  expect(await differences(program, expected, settings)).toEqual([]);
});
