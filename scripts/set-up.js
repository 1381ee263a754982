// Makes a fresh clone ready: installs the dependencies if they are missing, and builds.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (!existsSync('node_modules/rolldown')) {
  const install = [process.env.npm_execpath, 'ci', '--include=dev', '--ignore-scripts'];
  const { status } = spawnSync(process.execPath, install, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
await import('./build.js');
