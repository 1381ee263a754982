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

test('clearing one exception flag has it kept, although the precision flag stays set', () =>
  expectAsOnTheCpu(`${setMxcsr(0x1fa4)}; ${setMxcsr(0x1fa0)}; ${setDouble(0, ONE)}; divsd xmm0, xmm1
    stmxcsr [rsp]; pop rbx`));

test.for(['stmxcsr', 'fxsave'])('the first %s tells the user that flags may be missing', async (mnemonic) => {
  const notices: string[] = [];
  const { code } = programOf(`${mnemonic} [${DATA}]; ${mnemonic} [${DATA}]`);
  (await load(code, { notify: (notice) => notices.push(notice) })).finish();
  expect(notices).toEqual([expect.stringMatching(/exception flags.* 128 operations.*--engine=process$/)]);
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
