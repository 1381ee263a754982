import { test } from 'vitest';
import { checkCompiled } from './compiled.ts';

const builds = ['x86_64', 'aarch64'].flatMap((architecture) =>
  ['gcc', 'clang'].flatMap((compiler) =>
    ['-O0', '-O1', '-O2', '-O3', '-Os', '-Oz'].map((options) => ({ architecture, compiler, options })),
  ),
);

test.for(builds)('C for $architecture by $compiler $options', async (build, context) => {
  await checkCompiled(build, context);
});
