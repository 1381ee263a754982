import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from '../../../support/paths.ts';
import { Random } from '../x86_64/random.ts';
import type { Dialect } from './dialect.ts';
import { Generator, type Shape } from './generator.ts';
import { assemble, CODE, differences, runOnReference, type Setting } from './machines.ts';

/** Checks the program that `seed` gives. If it fails, its source is left in .build/programs. */
export async function checkRandomProgram(dialect: Dialect, seed: string, shape: Shape, settings: Setting[]) {
  const { architecture } = dialect;
  const generator = new Generator(new Random(seed), dialect, shape, 'main');
  const source = `${dialect.jump('main')}\n${generator.write()}`;
  const name = join('.build', 'programs', `${architecture}-${seed}.s`);
  const program = {
    name,
    architecture,
    code: assemble(architecture, source),
    entry: CODE,
    undefinedFlags: generator.slack,
  };
  const expected = await runOnReference(program);
  const found = await differences(program, expected, settings);
  const cause = shape.faults ? 'memory' : dialect.end.cause;
  if (found.length > 0 || expected.cause !== cause) {
    mkdirSync(join(ROOT, '.build', 'programs'), { recursive: true });
    writeFileSync(join(ROOT, name), source);
  }
  expect(expected.cause).toBe(cause);
  expect(found).toEqual([]);
}
