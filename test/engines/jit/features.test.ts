import { expect, test } from 'vitest';
import { createJitEngine } from '../../../engines/jit/engine.ts';
import { FEATURES } from '../../../engines/jit/features.ts';
import { bareMachine, TEXT } from '../../fuzz/support/bare-machine.ts';

// From Linux's cpufeatures.h. A bit that is announced and has no name here fails the test.
const X86 = [
  [
    1,
    'rcx',
    {
      0: 'pni',
      1: 'pclmulqdq',
      9: 'ssse3',
      12: 'fma',
      13: 'cx16',
      19: 'sse4_1',
      20: 'sse4_2',
      22: 'movbe',
      23: 'popcnt',
      25: 'aes',
      26: 'xsave',
      27: '',
      28: 'avx',
      29: 'f16c',
      30: 'rdrand',
      31: '',
    },
  ],
  [7, 'rbx', { 3: 'bmi1', 5: 'avx2', 8: 'bmi2', 13: '', 18: 'rdseed', 19: 'adx', 29: 'sha_ni' }],
  [0x8000_0001, 'rcx', { 0: 'lahf_lm', 5: 'abm', 8: '3dnowprefetch' }],
  [0x8000_0001, 'rdx', { 11: '', 20: '', 27: 'rdtscp', 29: '' }],
] as const;

// From Linux's arm64 elf_hwcaps.rst: for each field of four bits, what its values from 1 on add.
const ARM = [
  [0xd538_0400, { 0: [''], 4: [''], 16: ['fphp'], 20: ['asimdhp'] }],
  [
    0xd538_0600,
    {
      4: ['aes', 'pmull'],
      8: ['sha1'],
      12: ['sha2', 'sha512'],
      16: ['crc32'],
      20: ['', 'atomics'],
      28: ['asimdrdm'],
      32: ['sha3'],
      44: ['asimddp'],
      48: ['asimdfhm'],
      52: ['flagm', 'flagm2'],
    },
  ],
  [
    0xd538_0620,
    { 0: ['dcpop', 'dcpodp'], 12: ['jscvt'], 16: ['fcma'], 20: ['lrcpc', 'ilrcpc'], 32: ['frint'], 36: ['sb'] },
  ],
] as const;

const named = (names: string[]) => names.filter((name) => name !== '').sort();

test('the features that a saved guest is held to are those of cpuid', async () => {
  const { engine, jump } = await bareMachine(createJitEngine, 'x86_64', 'user', Uint8Array.of(0x0f, 0xa2));
  const announced = X86.flatMap(([leaf, register, names]) => {
    jump(TEXT);
    engine.registers.set('rax', BigInt(leaf));
    engine.registers.set('rcx', 0n);
    engine.debug.step();
    return [...engine.registers.get(register).toString(2)].reverse().map((bit, at) => (bit === '1' ? names[at] : ''));
  });
  expect(named(announced)).toEqual(FEATURES.x86_64.toSorted());
});

test('and those of the identification registers', async () => {
  const code = new Uint8Array(Uint32Array.from(ARM, ([word]) => word).buffer);
  const { engine } = await bareMachine(createJitEngine, 'aarch64', 'user', code);
  const announced = ARM.flatMap(([, names]) => {
    engine.debug.step();
    const digits = [...engine.registers.get('x0').toString(16)].reverse();
    return digits.flatMap((digit, at) => Array.from({ length: Number(digit) }, (_, level) => names[4 * at]?.[level]));
  });
  expect(named([...announced, 'fp', 'asimd'])).toEqual(FEATURES.aarch64.toSorted());
});
