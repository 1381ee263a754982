import { describe, expect, test } from 'vitest';
import { bytesOf, CODE, DATA, load, TIERS } from './guest.ts';

const HALT = { kind: 'halt' };

/** Sums rdi, rdi - 1 and so on into rax, a frame for each. */
const RECURSION = `
  e8 01 00 00 00 # call sum
  f4             # hlt
  48 85 ff       # sum: test rdi, rdi
  74 0d          # jz done
  57             # push rdi
  48 ff cf       # dec rdi
  e8 f2 ff ff ff # call sum
  5f             # pop rdi
  48 01 f8       # add rax, rdi
  c3             # done: ret`;

describe.each(TIERS)('%s code', (_, tuning) => {
  test('recurses a million frames deep', async () => {
    const { finish, get } = await load(RECURSION, { tuning, registers: { rdi: 1e6 } });
    expect(finish()).toEqual(HALT);
    expect(get('rax')).toBe((1e6 * (1e6 + 1)) / 2);
  });

  test('makes a million calls that never return, as exceptions do', async () => {
    const code = `
      48 8d 1d 05 00 00 00 # again: lea rbx, [handler]
      e8 06 00 00 00       # call raise
      48 ff c9             # handler: dec rcx
      75 ef                # jnz again
      f4                   # hlt
      58                   # raise: pop rax
      ff e3                # jmp rbx`;
    const { finish, get } = await load(code, { tuning, registers: { rcx: 1e6 } });
    expect(finish()).toEqual(HALT);
    expect(get('rcx')).toBe(0);
  });

  test('returns on another stack, as effects do', async () => {
    const code = `
      68 14 00 10 00 # push other
      48 87 e5       # xchg rbp, rsp
      e8 11 00 00 00 # first: call switch
      48 ff c9       # dec rcx
      75 f6          # jnz first
      f4 90          # hlt; nop
      48 ff c0       # other: inc rax
      e8 02 00 00 00 # call switch
      eb f6          # jmp other
      48 87 e5       # switch: xchg rbp, rsp
      c3             # ret`;
    const { finish, get } = await load(code, { tuning, registers: { rcx: 5000, rbp: DATA + 0x800 } });
    expect(finish()).toEqual(HALT);
    expect([get('rax'), get('rsp')]).toEqual([5000, DATA + 0x800]);
  });

  test('passes the carry back from a function', async () => {
    const code = `
      e8 0a 00 00 00 # again: call odd
      48 83 d0 00    # adc rax, 0
      48 ff c9       # dec rcx
      75 f2          # jnz again
      f4             # hlt
      0f ba e1 00    # odd: bt ecx, 0
      c3             # ret`;
    const { finish, get } = await load(code, { tuning, registers: { rcx: 1000 } });
    expect(finish()).toEqual(HALT);
    expect(get('rax')).toBe(500);
  });

  test('runs a loop that has two ways in', async () => {
    const code = `
      f6 c1 01 # again: test cl, 1
      75 03    # jnz second
      48 ff c0 # first: inc rax
      48 ff c3 # second: inc rbx
      f6 c3 03 # test bl, 3
      75 f5    # jnz first
      e2 ee    # loop again
      f4`;
    const { finish, get } = await load(code, { tuning, registers: { rcx: 1000 } });
    expect(finish()).toEqual(HALT);
    expect([get('rax'), get('rbx')]).toEqual([3500, 4000]);
  });

  test.each([
    ['products', '48 f7 e0'],
    ['rotations through the carry', '48 d1 d0'],
    ['complements of the carry', 'f5'],
    ['joins', '74 00'],
  ])('translates a chain of 2900 %s', async (_name, instruction) => {
    const distance = Buffer.alloc(4);
    distance.writeInt32LE(-2900 * bytesOf(instruction).length - 9);
    // dec rcx; jnz back; hlt
    const code = `${instruction.repeat(2900)} 48 ff c9 0f 85 ${distance.toString('hex')} f4`;
    const { finish, get } = await load(code, { tuning, registers: { rcx: 4 } });
    expect(finish()).toEqual(HALT);
    expect(get('rcx')).toBe(0);
  });

  test.each([
    ['a jump to itself', 'eb fe'],
    ['a return to itself', '68 00 00 10 00 c3'],
    ['a computed jump to itself', 'b8 00 00 10 00 ff e0'],
    ['hypercalls', 'ef eb fd'],
  ])('ends its slice in %s', async (_name, code) => {
    const { engine } = await load(code, { tuning });
    for (const sliceMs of [0, 1, 5]) expect(engine.run(sliceMs)).toEqual({ kind: 'yield' });
  });
});

test.each([
  ['plain instructions', 'ff c0'],
  ['sines, which JavaScript computes', 'd9 fe ff c0'],
])('a slice can end within one long interpreted block of %s', async (_name, step) => {
  const count = 150_000;
  // fldz; each step, which counts in eax; hlt
  const { engine, finish, get } = await load(`d9 ee ${step.repeat(count)} f4`);
  // The limit is on work, so the clock plays no part.
  expect(engine.run(1e9, false, 1000)).toEqual({ kind: 'yield' });
  expect(get('rax')).toBeLessThan(step === 'ff c0' ? count / 2 : count / 20);
  expect(finish()).toEqual(HALT);
  expect(get('rax')).toBe(count);
});

test('a guest goes on when its translations exceed the limit and are dropped', async () => {
  const tuning = { hotAfter: 1, mostModules: 2 };
  const { finish, get } = await load(RECURSION, { tuning, registers: { rdi: 40 } });
  expect(finish()).toEqual(HALT);
  expect(get('rax')).toBe(820);
});

test('an instruction that is lacking gives its bytes and advice', async () => {
  const { finish, get } = await load('90 0f 01 f8');
  expect(finish()).toEqual({
    kind: 'failure',
    reason: 'unsupported instruction 0f 01 f8',
    advice: 'try --engine=unicorn',
  });
  expect(get('rip')).toBe(CODE + 1);
});

test('the cycle counter keeps time, never repeats, and has jitter', async () => {
  const code = `
    0f 31       # again: rdtsc
    48 c1 e2 20 # shl rdx, 32
    48 09 d0    # or rax, rdx
    48 ab       # stosq
    e2 f3       # loop again
    f4`;
  const before = performance.now();
  const { engine, finish } = await load(code, { registers: { rcx: 500, rdi: DATA } });
  await new Promise((resolve) => setTimeout(resolve, 30));
  expect(finish()).toEqual(HALT);
  const readings = Array.from({ length: 500 }, (_, index) => engine.memory.readNumber(DATA + 8 * index));
  const steps = readings.slice(1).map((reading, index) => reading - readings[index]);
  expect(Math.min(...steps)).toBeGreaterThan(0);
  expect(new Set(steps).size).toBeGreaterThan(3);
  expect((1000 * readings[0]) / engine.counterHz).toBeGreaterThan(25);
  expect((1000 * readings[499]) / engine.counterHz).toBeLessThan(performance.now() - before);
});
