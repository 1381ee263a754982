// The exception flags of hot code, which knows bounds of its numbers, against this CPU and Unicorn.
import { expect, test, vi } from 'vitest';
import { FloatPolicy } from '../../../../engines/jit/float/policy.ts';
import { need } from '../../../support/facilities.ts';
import { load } from '../guest.ts';
import { assemble, CODE, differences, FACILITIES, runOnReference, STACK } from '../programs/machines.ts';
import { EFFORT, Random } from '../x86_64/random.ts';

const OPERATIONS = ['add', 'sub', 'sub', 'mul', 'mul', 'mul', 'mul', 'div', 'div', 'sqrt', 'fused'];
const REGISTERS = 2;
const SETTINGS = [{ tuning: { hotAfter: 1 } }, { tuning: { hotAfter: 1, mostDetours: 0 }, twice: true }];

/** Just within the bounds that hot code checks, or now and then just beyond. Often they are neighbours, which cancel. */
function nearBounds(random: Random, isDouble: boolean) {
  const [reach, bias, fractionBits] = isDouble ? [200, 1023, 52] : [39, 127, 23];
  const [first, second] = [0, 1].map(() => {
    const exponent = random.oneIn(12) ? random.pick([-reach - 1, reach]) : random.pick([-reach, -reach, reach - 1]);
    return (BigInt(bias + exponent) << BigInt(fractionBits)) | BigInt(random.pick([0, 1, 2 ** fractionBits - 2]));
  });
  return [first, random.oneIn(2) ? first + 1n : second];
}

/** Each chain starts with only the inexact flag set, and adds the flags that it leaves to a sum. */
const DIALECTS = {
  x86_64: {
    start: `mov esp, ${STACK}; push 0; xor ebx, ebx`,
    clear: 'mov dword ptr [rsp], 0x1fa0; ldmxcsr [rsp]',
    load: (register: number, bits: bigint) => `movabs rax, ${bits}; movq xmm${register}, rax`,
    operate: (name: string, isDouble: boolean, [to, from]: number[]) =>
      `${name === 'fused' ? 'mul' : name}s${isDouble ? 'd' : 's'} xmm${to}, xmm${from}`,
    sum: 'stmxcsr [rsp]; imul rbx, rbx, 67; add rbx, [rsp]',
    repeat: (body: string) => `mov ecx, 3; 1: ${body}; sub ecx, 1; jnz 1b`,
    end: 'ud2',
  },
  aarch64: {
    start: 'mov x1, #0; mov x2, #67',
    clear: 'mov x0, #0x10; msr fpsr, x0',
    load: (register: number, bits: bigint) =>
      `${[0n, 16n, 32n, 48n].map((shift) => `movk x0, #${(bits >> shift) & 0xffffn}, lsl ${shift}`).join(';')}
      fmov d${register}, x0`,
    operate: (name: string, isDouble: boolean, [to, from, addend]: number[]) => {
      const registers = name === 'sqrt' ? [to, from] : name === 'fused' ? [to, to, from, addend] : [to, to, from];
      return `f${name === 'fused' ? 'msub' : name} ${registers.map((number) => (isDouble ? 'd' : 's') + number)}`;
    },
    sum: 'mrs x0, fpsr; madd x1, x1, x2, x0',
    repeat: (body: string) => `mov x3, #3; 1: ${body}; sub x3, x3, #1; cbnz x3, 1b`,
    end: 'udf #0',
  },
};

function chain(random: Random, dialect: (typeof DIALECTS)[keyof typeof DIALECTS]) {
  const isDouble = random.oneIn(2);
  const loads = nearBounds(random, isDouble).map((bits, index) => dialect.load(index, bits));
  if (random.oneIn(2)) loads.push(dialect.operate('sub', isDouble, [0, 1]));
  const operations = Array.from({ length: 2 + random.below(8) }, () =>
    dialect.operate(
      random.pick(OPERATIONS),
      isDouble,
      [0, 1, 2].map(() => random.below(REGISTERS)),
    ),
  );
  return dialect.repeat([dialect.clear, ...loads, ...operations, dialect.sum].join('\n'));
}

test.for(['x86_64', 'aarch64'] as const)(
  'chains of operations that leave the normal range raise their flags on %s',
  { timeout: 60_000 * EFFORT },
  async (architecture, context) => {
    need(context, ...FACILITIES[architecture]);
    const dialect = DIALECTS[architecture];
    for (let round = 0; round < EFFORT; round++) {
      const random = new Random(`chains ${round}`);
      const chains = Array.from({ length: 150 }, () => chain(random, dialect));
      const code = assemble(architecture, [dialect.start, ...chains, dialect.end].join('\n'));
      const program = { name: `chains ${round}`, architecture, code, entry: CODE, undefinedFlags: 0x8d5 };
      const expected = await runOnReference(program);
      expect(expected.cause).toBe('illegal');
      expect(await differences(program, expected, SETTINGS)).toEqual([]);
    }
  },
);

test.for([
  ['dropped', 'cannot read the flags', '0x7ff', ''],
  ['bounded', 'computes with moderate numbers', '0x3ff', 'stmxcsr [rsp]'],
  ['inspected', 'keeps computing with infinities', '0x7ff', 'stmxcsr [rsp]'],
])('the flags end up %s in a guest that %s', async ([choice, , exponent, reader], context) => {
  need(context, ...FACILITIES.x86_64);
  const choose = vi.spyOn(FloatPolicy.prototype, 'choose');
  context.onTestFinished(() => choose.mockRestore());
  const source = `push 0x1fa0; ldmxcsr [rsp]; movabs rax, ${exponent} << 52; movq xmm0, rax; mov ecx, 300
    1: addsd xmm1, xmm0; sub ecx, 1; jnz 1b; out 0x80, al; mov ecx, 300; jmp 1b; ${reader}`;
  const { engine } = await load(assemble('x86_64', source), { tuning: { hotAfter: 1, mostDetours: 100 } });
  // Each run ends at the `out`.
  for (let run = 0; run < 2; run++) engine.run(1e6);
  expect(choose).toHaveLastReturnedWith(choice);
});
