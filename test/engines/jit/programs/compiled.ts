import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, type TestContext } from 'vitest';
import type { Architecture } from '../../../../abi/architecture.ts';
import { need, program } from '../../../support/facilities.ts';
import { scratchFolder } from '../../../support/paths.ts';
import { assemble, CODE, differences, FACILITIES, runOnReference, STACK, WINDOW } from './machines.ts';

const ROUNDS = 300;
const START = {
  x86_64: `mov esp, ${STACK}; mov edi, ${WINDOW}; mov esi, ${ROUNDS}; call run; cmp eax, eax; ud2`,
  aarch64: `mov x0, #${STACK}; mov sp, x0; ldr x0, =${WINDOW}; mov w1, #${ROUNDS}; bl run; brk #0`,
};
const FREESTANDING = ['-ffreestanding', '-fwrapv', '-fno-pic', '-fno-stack-protector', '-w'];

export interface Build {
  architecture: Architecture;
  compiler: 'gcc' | 'clang';
  options: string;
  /** A file beside this one, if not sample.c. */
  source?: string;
}

/** Builds the C file, checks it, and returns the compiler's assembly. */
export async function checkCompiled(
  { architecture, compiler, options, source = 'sample.c' }: Build,
  context: TestContext,
) {
  const triple = `${architecture}-linux-gnu`;
  const [command, ...target] = compiler === 'gcc' ? [`${triple}-gcc`] : ['clang', `--target=${triple}`];
  need(context, ...FACILITIES[architecture], program(command));
  if (architecture === 'aarch64') target.push('-mno-outline-atomics');
  const compile = (args: string[], input?: string) =>
    execFileSync(command, [...target, ...FREESTANDING, ...options.split(' '), ...args], { input, encoding: 'utf8' });
  const assembly = compile(['-S', '-o', '-', join(import.meta.dirname, source)]);
  const object = join(scratchFolder(), 'sample.o');
  compile(['-c', '-o', object, '-x', 'assembler', '-'], assembly);

  const code = assemble(architecture, START[architecture], [object]);
  const sample = { name: `${compiler} ${options}`, architecture, code, entry: CODE, undefinedFlags: 0 };
  const expected = await runOnReference(sample);
  expect(expected['window+0']).not.toBe('0');
  expect(expected[architecture === 'x86_64' ? 'rsp' : 'sp']).toBe(STACK.toString(16));
  expect(await differences(sample, expected, [{ tuning: {} }, { tuning: { hotAfter: 30 }, twice: true }])).toEqual([]);
  return assembly;
}
