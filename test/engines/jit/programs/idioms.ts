// Runs a string of idioms in a loop, each turn on other edge values, and compares a checksum of all they did.
import { expect } from 'vitest';
import type { Architecture } from '../../../../abi/architecture.ts';
import { Random } from '../x86_64/random.ts';
import { assemble, CODE, differences, runOnReference, STACK } from './machines.ts';

/** An idiom names up to four different registers as A to D, and their low words and bytes as A32 and A8. */
export type Idioms = readonly string[];

const TURNS = 400;
const EXTRA_IDIOMS = 8;
const WORDS = [0n, 1n, 0x7fff_ffffn, 0x8000_0000n, 0xffff_fffen, 0xffff_ffffn];
const VALUES = 64;

const REGISTERS = {
  x86_64: [8, 9, 10, 11].map((number) => ({ '': `r${number}`, 32: `r${number}d`, 8: `r${number}b` })),
  aarch64: [8, 9, 10, 11].map((number) => ({ '': `x${number}`, 32: `w${number}` })),
};

/** `load` and `sum` leave the flags alone. The checksum takes in the flags, through a function that is not inlined. */
const FRAMES = {
  x86_64: {
    start: `mov esp, ${STACK}; mov r15d, ${TURNS}; mov r14d, 1; lea rbp, [rip + values]`,
    load: (name: string) =>
      `lea r14, [r14 + 4 * r14 + 77]; rorx rcx, r14, 21; movzx ecx, cl; mov ${name}, [rbp + 8 * rcx]`,
    sum: (name: string) => `lea r13, [r13 + 2 * r13]; lea r13, [r13 + ${name}]; rorx r13, r13, 7`,
    flags: 'call report',
    join: 'mov ecx, 1; pext rcx, r15, rcx; jrcxz 1f; nop; 1:',
    end: 'dec r15; jnz top; ud2; report: .rept 350; nop; .endr; pushfq; pop rcx; and ecx, 0x8d5; add r13, rcx; ret',
  },
  aarch64: {
    start: `mov x0, #${STACK}; mov sp, x0; mov x28, #${TURNS}; mov x14, #1; adr x29, values`,
    load: (name: string) =>
      `add x14, x14, x14, lsl #2; add x14, x14, #77; ubfx x1, x14, #21, #8; ldr ${name}, [x29, x1, lsl #3]`,
    sum: (name: string) => `add x13, x13, x13, lsl #1; add x13, x13, ${name}; ror x13, x13, #7`,
    flags: 'bl report',
    join: 'tbz x28, #0, 1f; nop; 1:',
    end: 'subs x28, x28, #1; b.ne top; brk #0; report: .rept 350; nop; .endr; mrs x1, nzcv; add x13, x13, x1; ret',
  },
};

function sourceOf(random: Random, architecture: Architecture, idioms: Idioms) {
  const frame = FRAMES[architecture];
  const registers = REGISTERS[architecture];
  const names = registers.map((register) => register['']);
  const chosen = [...idioms, ...Array.from({ length: EXTRA_IDIOMS }, () => random.pick(idioms))];
  const lines = chosen.map((template) => {
    const first = random.below(4);
    const idiom = template.replace(/\b([A-D])(32|8|)\b/g, (_, letter, width) => {
      return registers[(first + 'ABCD'.indexOf(letter)) % 4][width];
    });
    return `${idiom}; ${frame.sum(names[first])}; ${names
      .filter(() => random.oneIn(2))
      .map(frame.load)
      .join('; ')}`;
  });
  const edge = () => (random.oneIn(6) ? random.bits(64) : (random.pick(WORDS) << 32n) | random.pick(WORDS));
  const values = Array.from({ length: 4 * VALUES }, (_, index) => (index < VALUES ? -BigInt(index & 1) : edge()));
  const body = [...names.map(frame.load), ...lines, ...names.map(frame.sum)].join('\n');
  return `${frame.start}\ntop: ${body}\n${frame.end}\n.balign 16\nvalues: .quad ${values.join(', ')}`
    .replaceAll('FLAGS', frame.flags)
    .replaceAll('JOIN', frame.join);
}

/** In an idiom, FLAGS adds the flags to the checksum, and JOIN is a place where two paths meet. */
export async function checkIdioms(architecture: Architecture, idioms: Idioms, seed: string) {
  const code = assemble(architecture, sourceOf(new Random(seed), architecture, idioms));
  const program = { name: seed, architecture, code, entry: CODE, undefinedFlags: 0 };
  const expected = await runOnReference(program);
  expect(expected[architecture === 'x86_64' ? 'r15' : 'x28']).toBe('0');
  expect(await differences(program, expected, [{ tuning: { hotAfter: 8 }, twice: true }])).toEqual([]);
}
