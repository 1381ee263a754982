import { expect, test } from 'vitest';
import { checkCompiled } from './compiled.ts';

const X86 = '-O2 -mbmi -mbmi2 -madx -mmovbe';
const PROTECTED = '-O2 -march=armv8.3-a -mbranch-protection=standard';

test.for([
  ['x86_64', 'gcc', X86, 'andn blsr shlx rorx movbe'],
  ['x86_64', 'clang', X86, 'andn blsr bzhi shrx mulx movbe'],
  ['aarch64', 'gcc', '-O3 -mcpu=neoverse-n1', 'udot ldeor'],
  ['aarch64', 'gcc', '-O3 -march=armv8.4-a+sha3+fp16', 'eor3 udot'],
  ['aarch64', 'clang', '-O3 -mcpu=apple-m1', 'eor3 fcmp\\sh'],
  ['aarch64', 'gcc', PROTECTED, 'retaa'],
  ['aarch64', 'clang', PROTECTED, 'retaa'],
] as const)('runs %s code from %s %s', async ([architecture, compiler, options, mnemonics], context) => {
  const assembly = await checkCompiled({ architecture, compiler, options, source: 'extensions.c' }, context);
  expect(mnemonics.split(' ').filter((mnemonic) => !new RegExp(`\\t${mnemonic}`).test(assembly))).toEqual([]);
});
