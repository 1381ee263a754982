// Builds dist/: the library as ES modules and as CommonJS, and the command line and the worker in the form that starts fastest.
import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';
import { buildHelper } from './build-helper.js';
import { buildKits } from './build-kits.js';
import { buildTypes } from './build-types.js';
import { bundle } from './bundle.js';

const WARM_UPS = [
  ['--engine=jit', 'images/x86_64/test_hello.hvt'],
  ['--engine=jit', 'images/x86_64/test_float.hvt'],
  ['--engine=jit', 'images/aarch64/test_hello.hvt'],
  ['images/x86_64/test_hello.hvt'],
  ['images/x86_64/test_hello.spt'],
];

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
  buildKits(),
]);
chmodSync('dist/ts-tender.cjs', 0o755);

// Without the bytecode a boot is only slower, so a warm-up may fail.
for (const args of WARM_UPS)
  spawnSync(process.execPath, ['scripts/save-bytecode.js', 'run', ...args], { stdio: 'ignore', timeout: 60_000 });

buildTypes();
