// x28 counts rounds, x27 walks, x26 is the checksum, x25 counts loops, x24 points at the data, and x16 and x17 are scratch.
import type { Random } from '../x86_64/random.ts';
import { type Dialect, STRIDE, type Step } from './dialect.ts';
import { STACK, WINDOW } from './machines.ts';

const CONDITIONS = 'eq ne hs lo mi pl vs vc hi ls ge lt gt le'.split(' ');
const FOLD = 'add x26, x26, x26, lsl #2; add x26, x26, x16; add x26, x26, #1';

const constant = (register: string, value: bigint | number) =>
  [0n, 16n, 32n, 48n]
    .map((shift) => `mov${shift ? 'k' : 'z'} ${register}, #${(BigInt(value) >> shift) & 0xffffn}, lsl #${shift}`)
    .join('; ');

function operands(random: Random) {
  const width = random.pick(['w', 'x']);
  const [d, n, m] = [0, 0, 0].map(() => `${width}${random.below(6)}`);
  const [x, y] = [`x${random.below(3)}`, `x${3 + random.below(3)}`];
  const [f, g] = [0, 0].map(() => `${width === 'w' ? 's' : 'd'}${random.below(3)}`);
  return { d, n, m, x, y, f, g, condition: random.pick(CONDITIONS) };
}

function setter(random: Random): Step {
  const { d, n, m, x, f, g, condition } = operands(random);
  const second = random.pick([m, m, `${m}, lsl #${random.below(32)}`, `#${random.pick([0, 1, random.below(4096)])}`]);
  const text = random.pick([
    `cmp ${n}, ${second}`,
    `cmp ${n}, ${second}`,
    `cmn ${n}, ${second}`,
    `${random.pick(['adds', 'subs'])} ${d}, ${n}, ${second}`,
    `${random.pick(['ands', 'bics', 'adcs', 'sbcs'])} ${d}, ${n}, ${m}`,
    `tst ${n}, #${1 << random.below(31)}`,
    `${random.pick(['ccmp', 'ccmn'])} ${n}, ${m}, #${random.below(16)}, ${condition}`,
    random.pick([
      `fcmp ${f}, ${g}`,
      `fccmp ${f}, ${g}, #${random.below(16)}, ${condition}`,
      `and x16, ${x}, #0xf0000000; msr nzcv, x16`,
    ]),
  ]);
  return { text };
}

function reader(random: Random): Step {
  const { d, n, m, f, g, condition } = operands(random);
  if (random.oneIn(2)) return { text: `cset x16, ${condition}; ${FOLD}` };
  const text = random.pick([
    `mrs x16, nzcv; lsr x16, x16, #28; ${FOLD}`,
    `${random.pick(['csel', 'csinc', 'csinv', 'csneg'])} ${d}, ${n}, ${m}, ${condition}`,
    `${random.pick(['adc', 'sbc'])} x26, x26, x0`,
    `fcsel ${f}, ${f}, ${g}, ${condition}`,
  ]);
  return { text };
}

function neutral(random: Random) {
  const { d, n, m, x, y } = operands(random);
  return random.pick([
    `${random.pick(['add', 'sub', 'eor', 'mul', 'ror', 'udiv'])} ${d}, ${n}, ${m}`,
    `${random.pick(['ldur', 'stur'])} ${d}, [x24, #${random.below(48)}]`,
    `${random.pick(['ldp', 'stp'])} ${x}, ${y}, [x24, #${8 * random.below(6)}]`,
    `stp ${x}, ${y}, [sp, #-16]!; ldp ${y}, ${x}, [sp], #16`,
    `add ${x}, x26, ${y}, lsl #3`,
    `add x26, x26, ${y}`,
    `rev ${y}, x26`,
    `mov ${x}, #${random.pick(['0', '-1', '0x8000000000000000', '0x7fffffff'])}`,
    `fmov d${random.below(3)}, ${x}`,
  ]);
}

function walk(random: Random): Step {
  const { d, x, y } = operands(random);
  const direction = random.pick(['ld', 'st']);
  return {
    text: random.pick([`${direction}r ${d}, [x27, #8]`, `${direction}p ${x}, ${y}, [x27]`, `${direction}r q1, [x27]`]),
  };
}

function branch(random: Random, target: string): Step {
  const { n, condition } = operands(random);
  if (random.oneIn(5))
    return { text: random.pick([`cbz ${n}, ${target}`, `tbnz ${n}, #${random.below(32)}, ${target}`]) };
  return { text: `b.${condition} ${target}` };
}

export const aarch64: Dialect = {
  architecture: 'aarch64',
  slacks: [0],
  end: { text: 'brk #0', cause: 'breakpoint' },
  start: (random, rounds, walker) =>
    [
      `mov x0, #${STACK}; mov sp, x0`,
      ...Object.entries({ x24: WINDOW, x27: walker, x28: rounds }).map(([name, value]) => constant(name, value)),
      ...[0, 1, 2, 3, 4, 5].map((index) => constant(`x${index}`, random.bits(64))),
    ].join('\n'),
  nextRound: (top) => `add x27, x27, #${STRIDE}; sub x28, x28, #1; cbnz x28, ${top}`,
  setter,
  reader,
  neutral,
  walk,
  settle: setter,
  branch,
  branchInRound: (round, target) => `sub x16, x28, #${round}; cbz x16, ${target}`,
  jump: (target) => `b ${target}`,
  call: (target) => `bl ${target}`,
  pick: (table, odds) =>
    `adr x16, ${odds}; and x17, x26, #255; ldrb w17, [x16, x17]; adr x16, ${table}; ldr x16, [x16, x17, lsl #3]`,
  jumpToPicked: (random) => (random.oneIn(4) ? 'ret x16' : 'br x16'),
  callPicked: 'blr x16',
  redirectReturn: (target) => `adr x30, ${target}`,
  dropReturn: 'mov x16, x30',
  enter: 'stp x25, x30, [sp, #-16]!',
  leave: 'ldp x25, x30, [sp], #16',
  startLoop: (count) => `mov x25, #${count}`,
  endLoop: (top) => `sub x25, x25, #1; cbnz x25, ${top}`,
  returnAtBottom: 'cbnz x25, 1f; ret; 1: sub x25, x25, #1',
};
