// The x87's record of its last instruction, against this CPU.
import { readFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { present } from '../../../../engines/jit/present.ts';
import { type Facility, need } from '../../../support/facilities.ts';
import { DATA, load, TIERS } from '../guest.ts';
import { assemble, CODE, differences, FACILITIES, runOnReference, STACK } from '../programs/machines.ts';

/** Intel's newer CPUs keep the opcode and the operand's address only for an unmasked exception. */
const amd: Facility = {
  name: 'a CPU by AMD',
  installable: false,
  present: () => readFileSync('/proc/cpuinfo', 'utf8').includes('AuthenticAMD'),
};

beforeEach((context) => need(context, ...FACILITIES.x86_64));

/** `source` may use 512 bytes at rsp, and leaves none of them changed. */
async function expectAsOnTheCpu(source: string) {
  const clear = 'mov rdi, rsp; mov ecx, 64; xor eax, eax; rep stosq';
  const code = assemble('x86_64', `mov esp, ${STACK - 512}; and esp, -16; ${source}; ${clear}; ud2`);
  const program = { name: source, architecture: 'x86_64', code, entry: CODE, undefinedFlags: 0x8d5 } as const;
  const settings = TIERS.map(([, tuning]) => ({ tuning }));
  let found: string[] = [];
  // The CPU may lose the pointers if Linux interrupts it within these few instructions.
  for (let attempt = 0; attempt === 0 || (found.length > 0 && attempt < 3); attempt++) {
    const expected = await runOnReference(program);
    expect(expected.cause).toBe('illegal');
    found = await differences(program, expected, settings);
  }
  expect(found).toEqual([]);
}

/** Touching the pages first keeps a page fault from coming between. */
const START = 'mov qword ptr [rsp], 0; fninit; fld qword ptr [rsp + 40]';
const READ_ADDRESS = 'fnstenv [rsp]; mov ebx, [rsp + 12]';
const READ_ALL = `${READ_ADDRESS}; movzx edx, word ptr [rsp + 18]; mov esi, [rsp + 20]`;
const SET_POINTERS = (at: number) =>
  `movabs rax, ${0x0000_1234_5678_9abcn}; mov [rsp + ${at}], rax; mov [rsp + ${at + 8}], rax`;

const CASES = [
  ['a load', ''],
  ['an instruction with prefixes', 'mov r9, rsp; fadd dword ptr [r9d + 48]'],
  ['one on registers', 'fchs'],
  ['a conditional move', 'fcmovb st, st(0)'],
  ['fnop', 'fnop'],
  ['control instructions', 'fnstcw [rsp]; fldcw [rsp]; fnclex; fwait; fnstsw ax; fnstenv [rsp]; emms'],
  ['fninit', 'fninit'],
  ['fnsave', 'fnsave [rsp]'],
  ['fldenv', 'fnstenv [rsp]; fld1; fldenv [rsp]'],
  ['a narrow environment', '.byte 0x66; fnstenv [rsp]; fld1; .byte 0x66; fldenv [rsp]'],
  ['fxrstor', `fxsave64 [rsp]; mov word ptr [rsp + 6], 0x321; ${SET_POINTERS(8)}; fxrstor64 [rsp]`],
];

test.for(CASES)("the instruction's address is right after %s", ([, source]) =>
  expectAsOnTheCpu(`${START}; ${source}; ${READ_ADDRESS}`),
);

test.for(CASES)("the opcode and the operand's address are right after %s", ([, source], context) => {
  need(context, amd);
  return expectAsOnTheCpu(`${START}; ${source}; ${READ_ALL}`);
});

test.for([
  ['fxsave', 'mov ebx, [rsp + 8]; mov esi, [rsp + 16]'],
  ['fxsave64', 'mov rbx, [rsp + 8]; mov rsi, [rsp + 16]'],
])('%s has them while an exception is pending', ([save, read], context) => {
  need(context, amd);
  const pending = 'fxsave64 [rsp]; mov dword ptr [rsp], 0x8081037e; mov word ptr [rsp + 6], 0x321';
  return expectAsOnTheCpu(
    `${START}; ${pending}; ${SET_POINTERS(8)}; fxrstor64 [rsp]; ${save} [rsp]; fninit; movzx edx, word ptr [rsp + 6]; ${read}`,
  );
});

test('they go on in another engine', async () => {
  const first = await load(assemble('x86_64', `nop; fld qword ptr [${DATA}]; ud2`));
  const second = await load(assemble('x86_64', `sub esp, 32; ${READ_ALL}; ud2`));
  first.finish();
  second.engine.continuation?.restore(present(first.engine.continuation?.save()));
  second.finish();
  expect(['rbx', 'rdx', 'rsi'].map(second.get)).toEqual([CODE + 1, 0x504, DATA]);
});
