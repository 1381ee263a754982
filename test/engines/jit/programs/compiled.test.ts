import { expect, test } from 'vitest';
import { checkCompiled } from './compiled.ts';

test("clang's outliner passes flags through a return", async (context) => {
  const assembly = await checkCompiled({ architecture: 'aarch64', compiler: 'clang', options: '-Oz' }, context);
  expect(assembly).toMatch(/bl\tOUTLINED_FUNCTION_\d+\n\tb\.\w\w/);
});
