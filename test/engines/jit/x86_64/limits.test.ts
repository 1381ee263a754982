// Where WebAssembly's arithmetic is not a CPU's, the translator makes up for it, stops, or says so.
import { beforeEach, describe, expect, test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { DATA, load, TIERS } from '../guest.ts';
import { assemble, CODE, differences, FACILITIES, runOnReference, STACK } from '../programs/machines.ts';

beforeEach((context) => need(context, ...FACILITIES.x86_64));

function programOf(source: string) {
  const code = assemble('x86_64', `mov esp, ${STACK}\n${source}\nud2`);
  return { name: source, architecture: 'x86_64', code, entry: CODE, undefinedFlags: 0 } as const;
}

async function expectAsOnTheCpu(source: string) {
  const program = programOf(source);
  const expected = await runOnReference(program);
  expect(expected.cause).toBe('illegal');
  const settings = TIERS.map(([, tuning]) => ({ tuning }));
  expect(await differences(program, expected, settings)).toEqual([]);
}

const setMxcsr = (value: number) => `push ${value}; ldmxcsr [rsp]`;
const setControlWord = (value: number) => `push ${value}; fldcw [rsp]`;
const setDouble = (register: number, bits: bigint) => `movabs rax, ${bits}; movq xmm${register}, rax`;
const [ONE, HALF, LEAST_NORMAL] = [0x3ffn << 52n, 0x3fen << 52n, 1n << 52n];

test('of two NaNs the first is the result, also once the host has optimized the code', async () => {
  const operations = ['addss', 'addsd', 'addps', 'addpd', 'mulss', 'mulsd', 'mulps', 'mulpd'];
  // The first operand outlives the operation and the second does not, which invites exchanging them.
  const body = operations.map(
    (name, i) => `movaps xmm2, xmm0; movups xmm3, [rsp]; ${name} xmm2, xmm3; orps xmm${8 + i}, xmm2`,
  );
  const program =
    programOf(`${setDouble(0, 0x7ff80001_7fc00001n)}; movabs rax, ${0x7ff80002_7fc00002n}; push rax; push rax
    movlhps xmm0, xmm0; mov ecx, 10000000; 1: ${body.join(';')}; sub ecx, 1; jnz 1b`);
  expect(await differences(program, await runOnReference(program), [{ tuning: {}, sliceMs: 5 }])).toEqual([]);
});

describe('an exception that is unmasked', () => {
  test.for([
    ['division by zero', `${setMxcsr(0x1d80)}; ${setDouble(0, ONE)}; divsd xmm0, xmm1`],
    [
      'an exact underflow',
      `${setMxcsr(0x1780)}; ${setDouble(0, LEAST_NORMAL)}; ${setDouble(1, HALF)}; mulsd xmm0, xmm1`,
    ],
    ["the x87's division by zero", `${setControlWord(0x37b)}; fldz; fld1; fdiv st, st(1); fwait`],
    ["the x87's rounding", `${setControlWord(0x35f)}; fldpi; fld1; fdiv st, st(1); fwait`],
    ['one that was raised before', `fldz; fdiv st, st; ${setControlWord(0x37e)}; fwait`],
    ['one before MMX', `fldz; fdiv st, st; ${setControlWord(0x37e)}; pxor mm0, mm0`],
  ])('ends the run where the CPU traps: %s', async ([, source]) => {
    const program = programOf(source);
    expect((await runOnReference(program)).cause).not.toBe('illegal');
    for (const [, tuning] of TIERS) {
      const { finish } = await load(program.code, { tuning });
      expect(finish()).toMatchObject({ kind: 'failure', reason: expect.stringContaining('unmasked') });
    }
  });

  test('changes nothing until it is raised', () =>
    expectAsOnTheCpu(`${setMxcsr(0x1000)}; ${setControlWord(0x360)}; ${setDouble(0, HALF)}; mulsd xmm0, xmm0
      fldpi; fld1; fdiv st, st(1); fstp qword ptr [rsp]; pop rbx`));

  test('shows in the status word while it is pending', () =>
    expectAsOnTheCpu(`fldz; fdiv st, st; ${setControlWord(0x37e)}; fnstsw ax; fnclex; fwait`));
});

describe("MXCSR's flags", () => {
  const [HUGE, THREE] = [0x7fen << 52n, 0x4008n << 48n];
  const repeated = (body: string) => `mov ecx, 3000; 1: ${body}; sub ecx, 1; jnz 1b`;
  const read = (register: string) => `push 0; stmxcsr [rsp]; pop ${register}`;

  test.for([
    ['nothing', `${setDouble(0, ONE)}; ${repeated('addsd xmm1, xmm0')}`],
    [
      'a late inexact sum',
      `${setDouble(0, ONE)}; ${setDouble(1, (0x434n << 52n) - 2000n)}; ${repeated('addsd xmm1, xmm0')}`,
    ],
    ['a late overflow', `${setDouble(0, 0x3ff6n << 48n)}; ${setDouble(1, ONE)}; ${repeated('mulsd xmm1, xmm0')}`],
    ['a late underflow', `${setDouble(0, THREE)}; ${setDouble(1, HUGE)}; ${repeated('divsd xmm1, xmm0')}`],
    [
      'a late division by zero',
      repeated('lea eax, [rcx - 1]; cvtsi2sd xmm0, ecx; cvtsi2sd xmm1, eax; divsd xmm0, xmm1'),
    ],
    ['a late invalid root', repeated('lea eax, [rcx - 2]; cvtsi2ss xmm0, eax; sqrtss xmm0, xmm0')],
  ])('show %s, without having been cleared', ([, source]) => expectAsOnTheCpu(`${source}; ${read('rbx')}`));

  test('show a subnormal result as an operand again after they are cleared', () =>
    expectAsOnTheCpu(`${setDouble(0, 1n)}; push 0x1fa0; push 0x1fa2
      ${repeated('ldmxcsr [rsp]; addsd xmm1, xmm0; ldmxcsr [rsp + 8]; addsd xmm1, xmm1; pxor xmm1, xmm1')}; ${read('rbx')}`));

  test.for([
    ['fxsave', 'sub esp, 512; and esp, -16; fxsave [rsp]; mov ebx, [rsp + 24]; mov qword ptr [rsp + 24], 0'],
    // mov rax, with stmxcsr [rsp] and a jump in its immediate.
    [
      'an instruction within another',
      'push 0; jmp 1f + 2; 1: .byte 0x48, 0xb8, 0x0f, 0xae, 0x1c, 0x24, 0xeb, 2, 0, 0; pop rbx',
    ],
  ])('are kept for %s', ([, source]) => expectAsOnTheCpu(`${setDouble(0, ONE)}; divsd xmm0, xmm1; ${source}`));
});

test.for([
  ['kernel', 'push 0x100; popfq', 'failure'],
  ['user', 'push 0x100; popfq', 'failure'],
  ['user', 'push 0x40000; popfq', 'failure'],
  ['kernel', 'push 0x40000; popfq', 'trap'],
  ['kernel', 'lea rax, [rip + 1f]; push 0x10; push rsp; push 0x102; push 8; push rax; iretq; 1:', 'failure'],
  ['kernel', 'lea rax, [rip + 1f]; push 0x10; push rsp; push 2; push 8; push rax; iretq; 1:', 'trap'],
] as const)('in %s mode, `%s` ends in a %s', async ([mode, source, kind]) => {
  expect((await load(programOf(source).code, { mode })).finish().kind).toBe(kind);
});

test('loading fs takes the base from its descriptor', async () => {
  const { code } = programOf(`movabs rax, ${0x12cf9334_5678ffffn}; mov [${DATA + 8}], rax
    push ${DATA}; sub rsp, 2; mov word ptr [rsp], 15; lgdt [rsp]; mov eax, 8; mov fs, eax`);
  const { finish, get } = await load(code);
  expect([finish(), get('fs_base')]).toEqual([{ kind: 'trap', trap: { cause: 'illegal' } }, 0x1234_5678]);
});
