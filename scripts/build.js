// Bundles the three programs into dist/. Few files load much faster than many, and what is rare stays in chunks.
import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import { buildHelper } from './build-helper.js';

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: { 'ts-tender': 'tenders/cli/main.ts', index: 'tenders/index.ts', worker: 'tenders/threads/worker.ts' },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  packages: 'external',
  logLevel: 'warning',
});
chmodSync('dist/ts-tender.js', 0o755);
await buildHelper();

const types = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], {
  stdio: ['ignore', 2, 2],
});
if (types.status !== 0) process.exit(1);
