import { describe, expect, test } from 'vitest';
import { CODE, DATA, HOLE, load, MIB, memoryTrap, TIERS } from './guest.ts';

const WALK_UP = `
  48 ff c0   # inc rax
  48 89 07   # mov [rdi], rax
  48 ff c3   # inc rbx
  48 89 47 08 # mov [rdi+8], rax
  48 83 c7 10 # add rdi, 16
  eb ed      # jmp back`;

describe.each(TIERS)('%s code', (_, tuning) => {
  test('faults at the right one of two stores that share a check, with the registers of that moment', async () => {
    const { engine, finish, get } = await load(WALK_UP, { tuning, registers: { rdi: DATA + 8 } });
    expect(finish()).toEqual(memoryTrap('write', HOLE));
    expect([get('rip'), get('rax'), get('rbx'), get('rdi')]).toEqual([CODE + 9, 256, 256, HOLE - 8]);
    expect(engine.memory.readNumber(HOLE - 8)).toBe(256);
  });

  test('has all of 4096 MiB, and nothing beyond', async () => {
    const size = 4096 * MIB;
    const { engine, finish } = await load(WALK_UP, { size, tuning, registers: { rdi: size - 1600 } });
    expect(finish()).toEqual(memoryTrap('write', size));
    expect(engine.memory.readNumber(size - 8)).toBe(100);
  });

  test.each([0, 0x4000, 0xfff8, 32 * MIB, 2 ** 32 + DATA, 2n ** 64n - 8n])('cannot read %s', async (address) => {
    const code = `
      48 ff c9    # dec rcx
      48 0f 44 fe # cmovz rdi, rsi
      48 8b 07    # mov rax, [rdi]
      eb f4       # jmp back`;
    const { finish } = await load(code, { tuning, registers: { rcx: 50, rdi: DATA, rsi: address } });
    expect(finish()).toEqual(memoryTrap('read', address));
  });

  test.each([0, DATA, 2 ** 32 + CODE])('cannot jump to %s', async (address) => {
    const code = `
      48 ff c9    # dec rcx
      48 0f 44 fe # cmovz rdi, rsi
      ff e7       # jmp rdi`;
    const { finish, get } = await load(code, { tuning, registers: { rcx: 50, rdi: CODE, rsi: address } });
    expect(finish()).toEqual(memoryTrap('execute', address));
    expect(get('rip')).toBe(address);
  });

  test('stops rep stosb at the first byte that it may not write', async () => {
    const { engine, finish, get } = await load('f3 aa', { tuning, registers: { rax: 7, rcx: 0x1800, rdi: DATA } });
    expect(finish()).toEqual(memoryTrap('write', HOLE));
    expect([get('rip'), get('rcx'), engine.memory.bytes[HOLE - 1]]).toEqual([CODE, 0x800, 7]);
  });
});

test('a fault shows the flags that the instruction before it set', async () => {
  // cmp rax, 1; mov rax, [rax]; xor eax, eax
  const { finish, get } = await load('48 83 f8 01  48 8b 00  31 c0');
  expect(finish()).toEqual(memoryTrap('read', 0));
  expect(get('rflags')).toBe(0x97);
});

test('an instruction that runs off the end of the text faults there', async () => {
  const { engine, finish, get } = await load('', { registers: { rip: DATA - 2 } });
  engine.memory.bytes.set([0x90, 0xb8], DATA - 2);
  expect(finish()).toEqual(memoryTrap('execute', DATA));
  expect(get('rip')).toBe(DATA - 1);
});
