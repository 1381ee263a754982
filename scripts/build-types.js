// Writes the library's declarations, once for `import` and once for `require`, and none that its users cannot reach.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const DRAFTS = 'dist/all-types';
const OWN_IMPORT = /(['"])(\.[^'"]*)\.ts\1/g;

export function buildTypes() {
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json', '--outDir', DRAFTS];
  if (spawnSync(process.execPath, tsc, { stdio: ['ignore', 2, 2] }).status !== 0) process.exit(1);
  const reached = new Set([join('apps/library/index'), join('apps/web/index')]);
  for (const module of reached) {
    const text = readFileSync(join(DRAFTS, `${module}.d.ts`), 'utf8');
    for (const [, , imported] of text.matchAll(OWN_IMPORT)) reached.add(join(dirname(module), imported));
    mkdirSync(join('dist/types', dirname(module)), { recursive: true });
    for (const kind of ['', 'c'])
      writeFileSync(join('dist/types', `${module}.d.${kind}ts`), text.replace(OWN_IMPORT, `$1$2.${kind}js$1`));
  }
  rmSync(DRAFTS, { recursive: true });
}
