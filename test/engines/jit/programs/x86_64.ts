// r15 counts rounds, r14 walks, r13 is the checksum, r12 counts loops, rbp points at the data, and r11 is scratch.
import { ARITHMETIC_FLAGS as ALL, FLAGS } from '../x86_64/differential/state.ts';
import type { Random } from '../x86_64/random.ts';
import { type Dialect, STRIDE, type Step } from './dialect.ts';
import { STACK, WINDOW } from './machines.ts';

const { CF, PF, AF, ZF, SF, OF } = FLAGS;
const CONDITIONS = Object.entries({ o: OF, b: CF, e: ZF, be: CF | ZF, s: SF, p: PF, l: SF | OF, le: ZF | SF | OF });
const REGISTERS = [
  ['al', 'ax', 'eax', 'rax'],
  ['cl', 'cx', 'ecx', 'rcx'],
  ['dl', 'dx', 'edx', 'rdx'],
  ['bl', 'bx', 'ebx', 'rbx'],
  ['sil', 'si', 'esi', 'rsi'],
  ['r8b', 'r8w', 'r8d', 'r8'],
];
const WIDTHS = ['byte', 'word', 'dword', 'qword'];
const FOLD = 'lea r13, [r13 + 4 * r13]; lea r13, [r13 + r11 + 1]';

/** Fresh operands of one size. `least` and sizes are logarithms. */
function operands(random: Random, least = 0) {
  const size = Math.max(least, random.pick([0, 1, 2, 2, 3, 3]));
  const register = () => random.pick(REGISTERS)[size];
  const memory = `${WIDTHS[size]} ptr [${random.oneIn(4) ? 'rsp - 64' : 'rbp'} + ${8 * random.below(6)}]`;
  const data = `${WIDTHS[size]} ptr [rbp + ${random.below(48)}]`;
  const constant = random.pick([0, 1, -1, 127, -128, random.below(128)]);
  const [a, b] = [register(), register()];
  const source = random.pick([b, b, data, constant]);
  return {
    size,
    a,
    b,
    memory,
    constant,
    either: random.oneIn(4) ? data : a,
    pair: random.oneIn(6) ? `${data}, ${b}` : `${a}, ${source}`,
  };
}

function condition(random: Random) {
  const [name, reads] = random.pick(CONDITIONS);
  return { name: random.oneIn(2) ? `n${name}` : name, reads };
}

const sets = (text: string, defines: number, spoils = 0, reads = 0): Step => ({
  text,
  defines: defines & ~spoils,
  spoils,
  reads,
});
const vector = (random: Random) => `xmm${random.below(3)}`;

function shift(random: Random): Step {
  const name = random.pick(['shl', 'shr', 'sar', 'rol', 'ror', 'rcl', 'rcr']);
  const isRotate = name[0] === 'r';
  const reads = name[1] === 'c' ? CF : 0;
  const { either, size } = operands(random);
  // A count of zero keeps every flag, and one beyond a narrow operand's width spoils the carry.
  if (random.oneIn(2)) return sets(`${name} ${either}, cl`, 0, isRotate ? OF : OF | AF | (size < 2 ? CF : 0), reads);
  const count = random.pick([0, 1, 1, 1 + random.below((8 << size) - 1)]);
  const text = `${name} ${either}, ${count}`;
  return count === 0
    ? { text }
    : sets(text, isRotate ? CF | OF : ALL, (isRotate ? 0 : AF) | (count > 1 ? OF : 0), reads);
}

const SETTERS: ((random: Random) => Step)[] = [
  (r) => sets(`${r.pick(['add', 'sub', 'cmp'])} ${operands(r).pair}`, ALL),
  (r) => sets(`cmp ${operands(r).pair}`, ALL),
  (r) => sets(`${r.pick(['adc', 'sbb'])} ${operands(r).pair}`, ALL, 0, CF),
  (r) => sets(`${r.pick(['and', 'or', 'xor', 'xor', 'test'])} ${operands(r).pair}`, ALL, AF),
  (r) => sets(`${r.pick(['inc', 'dec'])} ${operands(r).either}`, ALL & ~CF),
  (r) => sets(`neg ${operands(r).either}`, ALL),
  shift,
  shift,
  (r) => {
    const { a, b } = operands(r, 1);
    return sets(`${r.pick(['bt', 'bts', 'btr', 'btc'])} ${a}, ${r.pick([b, r.below(64)])}`, CF, OF | SF | AF | PF);
  },
  (r) => {
    const { a, b } = operands(r, 2);
    return r.pick([
      sets(`imul ${a}, ${b}`, ALL, SF | ZF | AF | PF),
      sets(`mul ${a}`, ALL, SF | ZF | AF | PF),
      sets(`popcnt ${a}, ${b}`, ALL),
      sets(`${r.pick(['lzcnt', 'tzcnt'])} ${a}, ${b}`, ALL, OF | SF | AF | PF),
      sets(`${r.pick(['shld', 'shrd'])} ${a}, ${b}, cl`, 0, OF | AF),
      sets(`xadd ${a}, ${b}`, ALL),
      sets(`cmpxchg qword ptr [rbp], rbx`, ALL),
    ]);
  },
  (r) => r.pick([sets('stc', CF), sets('clc', CF), sets('cmc', CF, 0, CF), sets('sahf', ALL & ~OF)]),
  (r) =>
    r.pick([
      sets(`${r.pick(['ucomisd', 'comiss', 'ptest'])} ${vector(r)}, ${vector(r)}`, ALL),
      sets(`push ${(r.word() & ALL) | 2}; popfq`, ALL),
      // A count of zero keeps every flag.
      sets(`mov ecx, ${r.below(3)}; mov rsi, rbp; lea rdi, [rbp + 8]; repe cmpsb`, 0),
      sets('fild dword ptr [rbp]; fild dword ptr [rbp + 8]; fucomip st, st(1); fstp st(0)', ALL),
    ]),
];

function reader(random: Random): Step {
  const { name, reads } = condition(random);
  const { a, b } = operands(random, 1);
  if (random.oneIn(8)) return { text: `lahf; movzx ecx, ah; mov r11d, ecx; ${FOLD}`, reads: ALL & ~OF };
  if (random.oneIn(12)) return { text: `pushfq; movzx r11d, word ptr [rsp]; lea rsp, [rsp + 8]; ${FOLD}`, reads: ALL };
  if (random.oneIn(4)) return { text: `cmov${name} ${a}, ${b}`, reads };
  return { text: `set${name} r11b; movzx r11d, r11b; ${FOLD}`, reads };
}

function neutral(random: Random) {
  const { a, b, memory } = operands(random);
  const [x, y] = [random.pick(REGISTERS)[3], random.pick(REGISTERS)[3]];
  return random.pick([
    `mov ${a}, ${b}`,
    `mov ${memory}, ${a}; mov ${b}, ${memory}`,
    `mov qword ptr [rbp + ${random.below(48)}], ${x}`,
    `mov ${x}, qword ptr [rbp + ${random.below(48)}]`,
    `lea ${x}, [r13 + 8 * ${y}]`,
    `lea r13, [r13 + ${x}]`,
    `mov ${x}, r13; bswap ${x}`,
    `movabs ${x}, ${random.pick([random.bits(64), 1n << 63n, 0x7fff_ffffn, 0n])}`,
    `not ${a}`,
    `push ${x}; pop ${y}`,
    `movq ${vector(random)}, ${x}`,
    `paddq ${vector(random)}, ${vector(random)}`,
  ]);
}

function walk(random: Random): Step {
  const [register, place] = [random.pick(REGISTERS)[3], `qword ptr [r14 + ${8 * random.below(2)}]`];
  return random.pick([
    { text: `mov ${register}, ${place}` },
    { text: `mov ${place}, ${register}` },
    { text: `movups xmmword ptr [r14], ${vector(random)}` },
    sets(`cmp ${register}, ${place}`, ALL),
    sets(`add ${place}, ${register}`, ALL),
    sets(`inc ${place}`, ALL & ~CF),
  ]);
}

/** Only `jrcxz` tests a register without the flags. */
const ifZero = (register: string, text: string) =>
  `xchg rcx, ${register}; jrcxz 1f; xchg rcx, ${register}; jmp 2f; 1: xchg rcx, ${register}; ${text}; 2:`;
const unlessZero = (register: string, target: string) =>
  `xchg rcx, ${register}; jrcxz 1f; xchg rcx, ${register}; jmp ${target}; 1: xchg rcx, ${register}`;

export const x86_64: Dialect = {
  architecture: 'x86_64',
  slacks: [0, AF, AF, AF | OF],
  end: { text: 'ud2', cause: 'illegal' },
  start: (random, rounds, walker) =>
    [
      `mov esp, ${STACK}; mov ebp, ${WINDOW}; mov r15d, ${rounds}; mov r14d, ${walker}`,
      ...REGISTERS.map((names) => `movabs ${names[3]}, ${random.bits(64)}`),
      'cmp rax, rbx',
    ].join('\n'),
  nextRound: (top) => `lea r14, [r14 + ${STRIDE}]; lea r15, [r15 - 1]; ${unlessZero('r15', top)}`,
  setter: (random) => random.pick(SETTERS)(random),
  reader,
  neutral,
  walk,
  settle: (random, flags) =>
    flags & CF || random.oneIn(2)
      ? sets(`sub ${operands(random).pair}`, ALL)
      : sets(`inc ${operands(random).a}`, ALL & ~CF),
  branch(random, target) {
    const { name, reads } = condition(random);
    return { text: `j${name} ${target}`, reads };
  },
  branchInRound: (round, target) => `lea r11, [r15 - ${round}]; ${ifZero('r11', `jmp ${target}`)}`,
  jump: (target) => `jmp ${target}`,
  call: (target) => `call ${target}`,
  pick: (table, odds) =>
    `movzx r11d, r13b; movzx r11d, byte ptr [r11 + ${odds}]; mov r11, qword ptr [8 * r11 + ${table}]`,
  jumpToPicked: (random) => (random.oneIn(4) ? 'push r11; ret' : 'jmp r11'),
  callPicked: 'call r11',
  redirectReturn: (target) => `lea r11, [rip + ${target}]; mov qword ptr [rsp], r11`,
  dropReturn: 'pop r11',
  enter: 'push r12',
  leave: 'pop r12',
  startLoop: (count) => `mov r12d, ${count}`,
  endLoop: (top) => `lea r12, [r12 - 1]; ${unlessZero('r12', top)}`,
  returnAtBottom: `${ifZero('r12', 'ret')} lea r12, [r12 - 1]`,
};
