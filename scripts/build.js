// Builds dist/: the library as ES modules and as CommonJS, and the command line and the worker in the form that starts fastest.
import { chmodSync, rmSync } from 'node:fs';
import { buildBytecode } from './build-bytecode.js';
import { buildHelper } from './build-helper.js';
import { buildKits } from './build-kits.js';
import { buildTypes } from './build-types.js';
import { buildWeb } from './build-web.js';
import { bundle } from './bundle.js';

const commonJs = {
  format: 'cjs',
  entryFileNames: '[name].cjs',
  chunkFileNames: '[name]-[hash].cjs',
  dynamicImportInCjs: false,
};

rmSync('dist', { recursive: true, force: true });
await Promise.all([
  bundle('./apps/library/index.ts', { dir: 'dist', chunkFileNames: 'library/[name]-[hash].js' }),
  bundle('./apps/library/index.ts', { ...commonJs, dir: 'dist', chunkFileNames: 'library/[name]-[hash].cjs' }),
  bundle(
    { cli: './apps/cli/main.ts', worker: './apps/library/threads/worker.ts' },
    { ...commonJs, dir: 'dist/bundle' },
  ),
  bundle({ 'ts-tender': './apps/start/cli.ts' }, { ...commonJs, dir: 'dist' }),
  bundle({ worker: './apps/start/worker.ts' }, { ...commonJs, dir: 'dist' }),
  buildHelper(),
  buildKits().then(buildWeb),
]);
chmodSync('dist/ts-tender.cjs', 0o755);

await buildBytecode();

buildTypes();
