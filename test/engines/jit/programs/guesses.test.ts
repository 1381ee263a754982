// What hot code takes for granted holds for many rounds, and then stops holding.
import { expect, test, vi } from 'vitest';
import { Linker } from '../../../../engines/jit/linker.ts';
import { need } from '../../../support/facilities.ts';
import { assemble, CODE, differences, END, FACILITIES, runOnReference, STACK, WINDOW } from './machines.ts';

const ROUNDS = 600;
const SETTINGS = [
  { tuning: { hotAfter: 20 }, twice: true },
  { tuning: { hotAfter: 90 } },
  { tuning: { hotAfter: 90 }, sliceMs: 0 },
];

/** r15 counts down to 0. `late(a, b)` makes rax `a` until the last three rounds, and `b` in those. */
const loop = (body: string, rest = '') =>
  `mov esp, ${STACK}; mov r15d, ${ROUNDS}; jmp top; top: ${body}; dec r15; jnz top; ud2; ${rest}`;
const late = (usual: string, unusual: string) => `lea rax, ${usual}; lea rdx, ${unusual}; cmp r15, 4; cmovb rax, rdx`;
const COUNT = 'lea rbx, [rbx + 2 * rbx + 1]';
const LARGE = '.rept 200; nop; .endr';

const overwrite = (store: string) =>
  loop(
    `${late(`[${WINDOW}]`, '[rsp - 8]')}; lea rcx, [rip + 1f]; call callee; ${COUNT}; 1:`,
    `callee: ${store}; ret; .balign 256`,
  );
const rarely = (call: string) => `test r15b, 63; jnz 1f; ${call}; 1:`;

const X86_64: Record<string, [source: string, cause: string]> = {
  'a return address is replaced through another pointer': [overwrite('mov [rax], rcx'), 'illegal'],
  'one byte of it is': [overwrite('mov [rax], cl'), 'illegal'],
  'a string instruction replaces it': [overwrite('mov rdi, rax; mov eax, ecx; mov ecx, 1; rep stosb'), 'illegal'],
  'a store that overlaps it does': [
    overwrite('mov rsi, [rax]; shl rcx, 32; cmp r15, 4; jae 2f; mov [rsp - 4], rcx; 2:'),
    'illegal',
  ],
  'a rare call spoils a checked pointer': [
    loop(
      `mov esi, ${WINDOW}; add rsi, r13; add rbx, [rsi]; ${rarely('call callee')}; add rbx, [rsi + 8]`,
      `callee: cmp r15, 64; jne 2f; mov esi, ${END - 12}; 2: ${LARGE}; ret`,
    ),
    'memory',
  ],
  'a rare call moves the stack': [
    loop(
      `mov [rsp], r15; ${rarely('call callee')}; add rbx, [rsp + 8]`,
      `callee: cmp r15, 64; jne 2f; pop rax; mov esp, ${END - 8}; push rax; 2: ${LARGE}; ret`,
    ),
    'memory',
  ],
  'only the way round a loop needs the check that a rare path lost': [
    loop(
      `add rbx, [rsp + 8]; ${rarely(`call callee; cmp r15, 64; mov eax, ${END - 8}; cmove rsp, rax`)}`,
      `callee: ${LARGE}; ret`,
    ),
    'memory',
  ],
  'a loop walks its stack out of memory': [
    loop('pop rax; add rbx, rax').replace(`${STACK}`, `${END - 4000}`),
    'memory',
  ],
  'a computed call within inlined code goes somewhere new': [
    loop(
      `${late('[rip + usual]', '[rip + other]')}; call outer; adc rbx, rbx`,
      `outer: call rax; adc rbx, 5; ret; usual: ${COUNT}; ret; other: adc rbx, 7; ret`,
    ),
    'illegal',
  ],
  'a stub goes somewhere new': [
    loop(
      `${late('[rip + usual]', '[rip + other]')}; call stub; adc rbx, rbx`,
      `stub: jmp rax; .balign 256; usual: ${COUNT}; ret; .balign 8; other: adc rbx, 7; ret`,
    ),
    'illegal',
  ],
  ...Object.fromEntries(
    [0, 1].map((address) => [
      `a computed call goes to ${address}`,
      [loop(`${late('[rip + usual]', `[${address}]`)}; call rax`, `usual: ${COUNT}; ret`), 'memory'],
    ]),
  ),
  'a prefetch leaves memory': [
    loop(`${late(`[${WINDOW}]`, '[-1]')}; prefetcht0 [rax]; prefetchw [r15 + ${END - 300}]; ${COUNT}`),
    'illegal',
  ],
};

const armLoop = (body: string, rest = '') =>
  `mov x0, #${STACK}; mov sp, x0; mov x28, #${ROUNDS}; mov x9, #${END}; b top
  top: ${body}; subs x28, x28, #1; b.ne top; brk #0; ${rest}`;

const AARCH64: typeof X86_64 = {
  'a saved link is replaced through another pointer': [
    armLoop(
      'sub x1, x9, #64; sub x2, sp, #16; cmp x28, #4; csel x1, x2, x1, lo; adr x3, 1f; bl callee; add x4, x4, x28; 1:',
      'callee: str x30, [sp, #-16]!; str x3, [x1]; ldr x30, [sp], #16; ret',
    ),
    'breakpoint',
  ],
  'a rare call spoils a checked pointer': [
    armLoop(
      'sub x1, x9, #64; add x1, x1, x7; ldr x2, [x1]; tst x28, #63; b.ne 1f; bl callee; 1: ldr x3, [x1, #8]',
      `callee: cmp x28, #64; b.ne 2f; sub x1, x9, #8; 2: ${LARGE}; ret`,
    ),
    'memory',
  ],
  'only the way round a loop needs the check that a rare path lost': [
    armLoop(
      'ldr x2, [sp, #16]; tst x28, #63; b.ne 1f; bl callee; mov x1, sp; sub x2, x9, #16; cmp x28, #64; csel x1, x2, x1, eq; mov sp, x1; 1:',
      `callee: ${LARGE}; ret`,
    ),
    'memory',
  ],
  'a computed call goes somewhere new': [
    armLoop(
      'adr x1, usual; adr x2, other; cmp x28, #4; csel x1, x2, x1, lo; blr x1; adc x4, x4, x4',
      'usual: add x4, x4, #3; ret; other: adcs x4, x4, x28; prfm pldl1keep, [x9, #8]; ret',
    ),
    'breakpoint',
  ],
};

const rows = Object.entries({ x86_64: X86_64, aarch64: AARCH64 }).flatMap(([architecture, all]) =>
  Object.entries(all).map(([name, [source, cause]]) => ({ architecture, name, source, cause })),
);

test.for(rows)('$architecture: $name', async ({ architecture, name, source, cause }, context) => {
  need(context, ...FACILITIES[architecture]);
  const program = { name, architecture, code: assemble(architecture, source), entry: CODE, undefinedFlags: 0 };
  const expected = await runOnReference(program);
  expect(expected.cause).toBe(cause);
  expect(await differences(program, expected, SETTINGS)).toEqual([]);
});

test('a large module takes the earlier regions along, recursive ones too', async (context) => {
  need(context, ...FACILITIES.x86_64);
  const names = Array.from({ length: 40 }, (_, index) => `f${index}`);
  const work = '.rept 60; add rbx, [rsi]; lea rsi, [rdi + rax]; mov eax, 0; xchg rdi, rsi; .endr';
  const source = `mov esp, ${STACK}; mov ecx, 300; call early; mov r15d, 60; mov esi, ${WINDOW}; mov edi, esi
    top: ${names.map((name) => `call ${name}`).join('; ')}; mov ecx, 3; call early; dec r15; jnz top; ud2
    .balign 256; early: ${COUNT}; ${LARGE}; dec ecx; jz 1f; call early; 1: ret
    ${names.map((name) => `${name}: .rept 3; mov rsi, [rsp]; mov esi, edi; add rsi, r13; ${work}; .endr; ret`).join('\n')}`;
  const program = {
    name: 'merged',
    architecture: 'x86_64',
    code: assemble('x86_64', source),
    entry: CODE,
    undefinedFlags: 0,
  } as const;
  const spy = vi.spyOn(Linker.prototype, 'link');
  context.onTestFinished(() => spy.mockRestore());
  expect(await differences(program, await runOnReference(program), [{ tuning: { hotAfter: 20 } }])).toEqual([]);
  const modules = spy.mock.calls.map(([bytes]) => Buffer.from(bytes).toString('latin1'));
  const regionsOf = (module: string) => module.match(/hot [0-9a-f]{6}/g) ?? [];
  const [first] = modules.flatMap(regionsOf);
  expect(modules.filter((module) => regionsOf(module).length > 20).map(regionsOf)).toContainEqual(
    expect.arrayContaining([first]),
  );
});
