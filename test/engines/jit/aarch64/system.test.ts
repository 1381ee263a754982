import { beforeEach, describe, expect, test } from 'vitest';
import { present } from '../../../../engines/jit/present.ts';
import { deliverArmTrap } from '../../../../src/cpu/aarch64/deliver-trap.ts';
import type { Engine } from '../../../../src/cpu/engine.ts';
import { libunicorn, need, program } from '../../../support/facilities.ts';
import { assemble } from './assemble.ts';
import { DATA, DEVICES, type MachineOptions, runToStop, startTranslator, startUnicorn, TEXT } from './machines.ts';

beforeEach((context) => need(context, program('clang')));

async function run(source: string, options: MachineOptions = {}, registers: Record<string, number> = {}) {
  const engine = await startTranslator(assemble(source), options);
  for (const [name, value] of Object.entries(registers)) engine.registers.set(name, BigInt(value));
  const stop = await runToStop(engine);
  const get = (name: string) => Number(engine.registers.get(name));
  return { engine, stop, get, instruction: (get('pc') - TEXT.start) / 4 };
}

const KERNEL = { mode: 'kernel' } as const;
const BREAKPOINT = { kind: 'trap', trap: { cause: 'breakpoint' } };
const ILLEGAL = { kind: 'trap', trap: { cause: 'illegal' } };
const bytesAt = ({ memory }: Engine, address: number, length: number) => [...memory.span(address, length, 'read')];

test('hints, barriers and cache maintenance do nothing', async () => {
  const source = `bti c; paciasp; autiasp; xpaclri; yield; wfe; sev; wfi; csdb; dmb ish; dsb sy; isb; clrex
    dc cvau, x0; ic ivau, x0; prfm pldl1keep, [x1]`;
  const { stop, get, instruction } = await run(source, {}, { x0: DATA.start, x30: 0x1234 });
  expect([stop, instruction, get('x30')]).toEqual([BREAKPOINT, 16, 0x1234]);
});

test('wfi halts a kernel', async () => {
  expect((await run('tlbi vmalle1; ic iallu; msr spsel, #1; wfi', KERNEL)).stop).toEqual({ kind: 'halt' });
});

test('dc zva clears the block that DCZID_EL0 announces', async () => {
  const engine = await startTranslator(assemble('mrs x1, dczid_el0; dc zva, x0'));
  engine.memory.bytes.fill(1, DATA.start, DATA.start + 192);
  engine.registers.set('x0', BigInt(DATA.start + 100));
  await runToStop(engine);
  expect(4 << Number(engine.registers.get('x1'))).toBe(64);
  expect(bytesAt(engine, DATA.start, 192)).toEqual([1, 0, 1].flatMap((byte) => Array(64).fill(byte)));
});

test('the counter always grows, and by uneven steps', async () => {
  const source =
    '1: mrs x2, cntvct_el0; mrs x3, cntvct_el0; stp x2, x3, [x0], #16; subs x1, x1, #1; b.ne 1b; mrs x4, cntfrq_el0';
  const { engine, get } = await run(source, {}, { x0: DATA.start, x1: 2000 });
  const counts = Array.from({ length: 4000 }, (_, index) => engine.memory.readU64(DATA.start + 8 * index));
  const steps = counts.slice(1).map((count, index) => Number(count - counts[index]));
  expect(Math.min(...steps)).toBeGreaterThan(0);
  expect(new Set(steps).size).toBeGreaterThan(4);
  expect(get('x4')).toBe(engine.counterHz);
});

test('system registers keep what a kernel writes', async () => {
  const names = ['tpidr_el0', 'tpidr_el1', 'vbar_el1', 'elr_el1', 'spsr_el1', 'esr_el1', 'far_el1', 'sp_el0'];
  const moves = names.map((name, index) => `add x9, x10, #${index}, lsl 12; msr ${name}, x9`);
  const reads = names.map((name, index) => `mrs x${index}, ${name}`);
  const { get } = await run([...moves, ...reads].join(';'), KERNEL, { x10: 0x5000_0000 });
  expect(names.map((_, index) => get(`x${index}`))).toEqual(names.map((_, index) => 0x5000_0000 + 0x1000 * index));
  expect(get('vbar_el1')).toBe(0x5000_2000);
});

test('a kernel starts at EL1 with interrupts masked, and can change PSTATE', async () => {
  const source = 'mrs x0, daif; mrs x1, CurrentEL; msr daifclr, #3; msr daifset, #1; msr nzcv, x3; mrs x2, nzcv';
  const { get } = await run(source, KERNEL, { x3: 0xd000_0000 });
  expect(['x0', 'x1', 'x2', 'pstate'].map(get)).toEqual([0x3c0, 4, 0xd000_0000, 0xd000_0345]);
});

test('the identification registers announce the extensions, but not pointer authentication', async () => {
  const { engine } = await run('mrs x0, id_aa64isar0_el1; mrs x1, id_aa64isar1_el1; mrs x2, id_aa64pfr0_el1');
  const values = ['x0', 'x1', 'x2'].map((name) => engine.registers.get(name));
  expect(values).toEqual([0x0021_1001_1021_2120n, 0x0000_0011_0021_1002n, 0x11_0011n]);
});

test.for(['mrs x0, vbar_el1', 'msr daifset, #2', 'eret', 'msr tpidrro_el0, x0', 'tlbi vmalle1', 'hvc #0', 'udf #1'])(
  '%s is illegal in a process',
  async (source) => {
    expect(await run(source)).toMatchObject({ stop: ILLEGAL, instruction: 0 });
  },
);

test.for(['msr ttbr0_el1, x0', 'msr spsel, #0', 'eret'])(
  'a kernel is told that %s is beyond this CPU',
  async (source) => {
    const { stop, instruction } = await run(source, KERNEL);
    expect([stop, instruction]).toMatchObject([{ kind: 'failure', reason: expect.stringContaining('unsupported') }, 0]);
  },
);

test("svc enters a kernel's vector, and eret restores the flags", async () => {
  const source = `adr x0, .; msr vbar_el1, x0; cmp x0, x0; svc #77; cset x2, eq; brk #0
    .balign 0x200; mrs x1, esr_el1; cmp x0, #0; eret`;
  const { stop, get, instruction } = await run(source, KERNEL);
  expect([stop, instruction, get('x1'), get('x2')]).toEqual([BREAKPOINT, 5, 0x5600_004d, 1]);
});

test('svc is a system call in a process', async () => {
  let calls = 0;
  const { get } = await run('svc #0; svc #0; mov x0, #5', { bus: { systemCall: () => ++calls === 1 } });
  expect([calls, get('x0')]).toEqual([2, 5]);
});

test('a store in the device window is a hypercall', async () => {
  const calls: number[][] = [];
  const bus = { writeDevice: (...call: number[]) => calls.push(call) > 0 };
  const { get } = await run('str w1, [x0, #16]!; stlr w1, [x0]', { ...KERNEL, bus }, { x0: DEVICES.start, x1: 7 });
  expect(calls).toEqual(Array(2).fill([DEVICES.start + 16, 4, 7]));
  expect(get('x0')).toBe(DEVICES.start + 16);
});

test.for([
  ['ldxr x1, [x0]', 'read'],
  ['ldar w1, [x0]', 'read'],
  ['stlrh w1, [x0]', 'write'],
  ['stxp w3, x1, x2, [x0]', 'write'],
  ['ldadd x1, x2, [x0]', 'write'],
  ['casp w2, w3, w4, w5, [x0]', 'write'],
])('%s traps when misaligned', async ([source, access]) => {
  const { stop } = await run(source, {}, { x0: DATA.start + 1 });
  expect(stop).toEqual({ kind: 'trap', trap: { cause: 'alignment', access, address: BigInt(DATA.start + 1) } });
});

describe.for([1, 1e9])('hot after %d', (hotAfter) => {
  const sp = DATA.start + 0x100;
  /** Three rounds with an aligned sp, and then one without. */
  const afterMisaligning = (access: string) =>
    `mov x9, #3; 1: ${access}; sub sp, sp, #32; subs x9, x9, #1; b.hi 1b; b.lo 2f; sub sp, sp, #8; b 1b; 2:`;

  test.for([
    ['ldr x1, [sp, #8]', 'read'],
    ['strb w1, [sp, x2]', 'write'],
    ['stp x1, x2, [sp], #0', 'write'],
    ['ld1 {v0.8b}, [sp]', 'read'],
    ['ldxr x1, [sp]', 'read'],
    ['stlr w1, [sp]', 'write'],
    ['ldraa x1, [sp]', 'read'],
  ])('%s needs an aligned sp in a process, but not in a kernel', async ([source, access]) => {
    const address = BigInt(sp - 3 * 32 - 8);
    const { stop, instruction } = await run(afterMisaligning(source), { hotAfter }, { sp });
    expect([stop, instruction]).toEqual([{ kind: 'trap', trap: { cause: 'alignment', access, address } }, 1]);
    expect((await run(afterMisaligning(source), { ...KERNEL, hotAfter }, { sp })).stop).toEqual(BREAKPOINT);
  });

  test('sp may be misaligned while it is not the base of an access', async () => {
    const source = afterMisaligning('prfm pldl1keep, [sp]; mov x1, sp; ldr x2, [x1]');
    expect((await run(source, { hotAfter }, { sp })).stop).toEqual(BREAKPOINT);
  });

  test.for([
    ['dc cvau', 'user', 8, 'read'],
    ['dc civac', 'user', DEVICES.start, 'read'],
    ['ic ivau', 'kernel', DATA.end, 'read'],
    ['dc ivac', 'kernel', TEXT.start, 'write'],
    ['dc cvac', 'user', TEXT.start, undefined],
    ['dc civac', 'kernel', DEVICES.start, undefined],
  ] as const)('%s in %s mode checks the address %d', async ([operation, mode, x0, access]) => {
    const { stop } = await run(`${operation}, x0`, { mode, hotAfter }, { x0 });
    expect(stop).toEqual(
      access ? { kind: 'trap', trap: { cause: 'memory', access, address: BigInt(x0) } } : BREAKPOINT,
    );
  });

  test.for([
    ['ldtr x1', 'read'],
    ['sttrb w1', 'write'],
  ])('%s faults in a kernel, as on Unicorn', async ([operation, access], context) => {
    const source = `${operation}, [x0, #8]`;
    const { stop, instruction } = await run(source, { ...KERNEL, hotAfter }, { x0: DATA.start });
    const trap = { cause: 'memory', access, address: BigInt(DATA.start + 8) };
    expect([stop, instruction]).toEqual([{ kind: 'trap', trap }, 0]);
    need(context, libunicorn);
    const unicorn = startUnicorn(assemble(source));
    unicorn.registers.set('x0', BigInt(DATA.start));
    expect([unicorn.run(0).kind, unicorn.registers.get('pc')]).toEqual(['trap', BigInt(TEXT.start)]);
  });
});

test.for([
  ['dc civac, x0', 0x9600_0147],
  ['dc zva, x0', 0x9600_0047],
  ['ldr x1, [x0]', 0x9600_0007],
] as const)("a kernel's vector learns what kind of access %s was", async ([source, syndrome]) => {
  const { engine, stop, get } = await run(source, KERNEL, { vbar_el1: TEXT.start });
  expect(stop.kind === 'trap' && deliverArmTrap(stop.trap, engine.registers, engine.memory)).toBe(true);
  expect(get('esr_el1')).toBe(syndrome);
});

test('the exclusive monitor goes on in another engine', async () => {
  const first = await run('ldxr x1, [x0]', {}, { x0: DATA.start });
  const second = await startTranslator(assemble('mov w2, #7; stxr w2, x1, [x0]'));
  second.continuation?.restore(present(first.engine.continuation?.save()));
  second.registers.set('x0', BigInt(DATA.start));
  expect([await runToStop(second), second.registers.get('x2')]).toEqual([BREAKPOINT, 0n]);
});

test('a misaligned branch target traps there', async () => {
  const { stop, get } = await run('blr x0', {}, { x0: TEXT.start + 6 });
  expect(stop).toEqual({
    kind: 'trap',
    trap: { cause: 'alignment', access: 'execute', address: BigInt(TEXT.start + 6) },
  });
  expect([get('pc'), get('x30')]).toEqual([TEXT.start + 6, TEXT.start + 4]);
});

test.for([3, 1e9])('FPSR shows what happened at any time since it was cleared (hot after %d)', async (hotAfter) => {
  const source = `fmov d1, #3.0; fmov d2, #1.0; mov x3, #1000; 1: fadd d3, d3, d2; subs x3, x3, #1; b.ne 1b; mrs x0, fpsr
    mov x3, #1000; 1: fmul d3, d3, d1; subs x3, x3, #1; b.ne 1b; mrs x1, fpsr; msr fpsr, xzr
    mov x3, #1000; 1: sub x3, x3, #1; scvtf d4, x3; fdiv d0, d1, d4; cbnz x3, 1b; mrs x2, fpsr`;
  const [DIVIDE_BY_ZERO, OVERFLOW, INEXACT] = [0x2, 0x4, 0x10];
  const { get } = await run(source, { hotAfter });
  expect(['x0', 'x1', 'x2'].map(get)).toEqual([0, INEXACT | OVERFLOW, INEXACT | DIVIDE_BY_ZERO]);
});

test('FPSR does not show whether instructions were single-stepped', async () => {
  const source = 'fmov d1, #3.0; fmov d2, #1.0; fdiv d0, d2, d1; fcvtzs x1, d0; mrs x0, fpsr';
  const stepped = await startTranslator(assemble(source));
  for (let count = 0; count < 5; count++) stepped.debug?.step();
  const { get } = await run(source);
  expect(['pc', 'x0'].map((name) => Number(stepped.registers.get(name)))).toEqual(['pc', 'x0'].map(get));
});

test.for([
  ['a pointer with bits to strip', 'mov x0, #1 << 50; xpaci x0', 1],
  ['a return to the illegal state', 'mov x0, #5; movk x0, #0x10, lsl 16; msr spsr_el1, x0; eret', 3],
] as const)('%s ends the run', async ([, source, at]) => {
  const { stop, instruction } = await run(source, KERNEL);
  expect([stop.kind, instruction]).toEqual(['failure', at]);
});

test('a rounding mode takes effect in code that is already hot', async () => {
  const source = `fmov d1, #3.0; fmov d2, #1.0; bl 1f; fmov x0, d0; mov x9, #0x400000; msr fpcr, x9; bl 1f; fmov x1, d0
    msr fpcr, xzr; bl 1f; fmov x2, d0; sub x1, x1, x0; sub x2, x2, x0; brk #0
    1: mov x3, #100; 2: fdiv d0, d2, d1; subs x3, x3, #1; b.ne 2b; ret`;
  const { get } = await run(source, { hotAfter: 3 });
  expect(['x1', 'x2'].map(get)).toEqual([1, 0]);
});

test('clrex and a first store both make an exclusive store fail', async () => {
  const source = 'ldxr x1, [x0]; clrex; stxr w2, x5, [x0]; ldxr x1, [x0]; stxr w3, x5, [x0]; stxr w4, x0, [x0]';
  const { engine, get } = await run(source, {}, { x0: DATA.start, x5: 9 });
  expect([...['x1', 'x2', 'x3', 'x4'].map(get), engine.memory.readNumber(DATA.start)]).toEqual([0, 1, 0, 1, 9]);
});
