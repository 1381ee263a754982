// Ways in which flags cross a call or a return where a translator may not see them read.
import { expect, test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { assemble, CODE, differences, END, FACILITIES, runOnReference, STACK } from './machines.ts';

const ROUNDS = 200;

/** `set` makes flags that differ from round to round, `read` adds them to a checksum, and `clobber` replaces them. */
const WORDS = {
  x86_64: {
    start: `mov esp, ${STACK}; mov r15d, ${ROUNDS}`,
    next: 'dec r15; jnz top; ud2',
    set: 'imul edi, r15d, 0x61c88647; cmp edi, 0x40000000',
    read: 'setb al; setl ah; lea rbx, [rbx + 2 * rbx]; lea rbx, [rbx + rax]',
    clobber: 'cmp eax, eax',
    sometimes: 'test r15b, 4; jz',
    call: 'call',
    jump: 'jmp',
    callByPointer: 'lea r11, [rip + callee]; call r11',
  },
  aarch64: {
    start: `mov x0, #${STACK}; mov sp, x0; mov x28, #${ROUNDS}; mov w9, #0x61c80000; mov w10, #0x40000000`,
    next: 'subs x28, x28, #1; b.ne top; brk #0',
    set: 'mul w1, w28, w9; cmp w1, w10',
    read: 'cset x0, lo; cinc x0, x0, lt; add x2, x2, x2, lsl #1; add x2, x2, x0',
    clobber: 'cmp x0, x0',
    sometimes: 'tst x28, #4; b.eq',
    call: 'bl',
    jump: 'b',
    callByPointer: 'adr x16, callee; blr x16',
  },
};
type Words = (typeof WORDS)['x86_64'];

/** Each gives the bodies of some loops, and their callee. */
const WAYS: Record<string, (words: Words) => [string[], string]> = {
  'a reader that only a pointer reaches': (w) => [[`${w.set}; ${w.callByPointer}`], w.read],
  "a return site that is a branch's target": (w) => [[`${w.sometimes} 1f; ${w.call} callee; 1: ${w.read}`], w.set],
  'a call that ends a region': (w) => [
    Array.from(
      { length: 7 },
      (_, index) => `${w.jump} 1f; 1: .rept ${392 + index}; nop; .endr; ${w.call} callee; ${w.read}`,
    ),
    w.set,
  ],
  'a return site that jumps to an older reader': (w) => [
    [`${w.sometimes} 2f; 1: ${w.read}; ${w.jump} 3f; 2: ${w.call} callee; ${w.jump} 1b; 3:`],
    w.set,
  ],
  'a callee that leaves the flags alone': (w) => [[`${w.set}; ${w.callByPointer}; ${w.read}`], 'nop'],
};

const CALLEES = [
  { size: 'small', padding: '' },
  { size: 'too large to inline', padding: '.rept 350; nop; .endr' },
];

const rows = Object.keys(WORDS).flatMap((architecture) =>
  Object.keys(WAYS).flatMap((way) => CALLEES.map((callee) => ({ architecture, way, ...callee }))),
);

test.for(rows)('$architecture: $way, $size', async ({ architecture, way, padding }, context) => {
  need(context, ...FACILITIES[architecture]);
  const words = WORDS[architecture];
  const [bodies, callee] = WAYS[way](words);
  const SPACING = 0x1000;
  const loops = bodies.map((body, index) =>
    `.balign ${SPACING}; ${words.start}; top: ${body}; ${words.clobber}; ${words.next}`.replaceAll(
      'top',
      `top${index}`,
    ),
  );
  const code = assemble(architecture, `${loops.join('\n')}\n.balign ${SPACING}; callee: ${callee}; ${padding}; ret`);
  for (const index of bodies.keys()) {
    const program = { name: `${way} ${index}`, architecture, code, entry: CODE + SPACING * index, undefinedFlags: 0 };
    const settings = [
      { tuning: {} },
      { tuning: { hotAfter: 1 } },
      { tuning: { hotAfter: 20 }, twice: bodies.length === 1 },
    ];
    expect(await differences(program, await runOnReference(program), settings)).toEqual([]);
  }
});

test.for([200, 201])('a summary that crosses two joins keeps its own operand (%i rounds)', async (rounds, context) => {
  need(context, ...FACILITIES.x86_64);
  // After the first join, edx is made in the same way as the operand of just one of the comparisons.
  const source = `mov esp, ${STACK}; mov esi, 9; mov edi, 1; mov r8d, ${END - 8 * rounds}
    top: mov eax, 3; xchg ecx, edi; jrcxz 1f; cmp esi, 5; jmp 2f; 1: movsx ebx, al; cmp ebx, 5
    2: mov eax, 3; movsx edx, al; jrcxz 3f; nop
    3: lea r9, [r9 + rdx]; mov r10, [r8]; add r8, 8; jmp top`;
  const code = assemble('x86_64', source);
  const program = { name: 'joins', architecture: 'x86_64', code, entry: CODE, undefinedFlags: 0 } as const;
  expect(await differences(program, await runOnReference(program), [{ tuning: { hotAfter: 20 } }])).toEqual([]);
});
