import { existsSync } from 'node:fs';
import type { Architecture } from '../../abi/architecture.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { HOST_ARCHITECTURE } from './system-calls.ts';

/** Where the build leaves the helper. */
export function helperPath(architecture: Architecture): string {
  return packageFile('dist', `ts-tender-guest-${architecture}`);
}

/** Why the process engine cannot run such guests here, as far as can be told without starting it. */
export function processObstacle(architecture: Architecture): string | undefined {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch))
    return 'it needs Linux on x86_64 or aarch64';
  if (architecture !== HOST_ARCHITECTURE)
    return `it runs only this host's own architecture, and the image is for ${architecture}; use --engine=jit`;
  if (existsSync(helperPath(architecture))) return undefined;
  return 'its helper program was not built; install a C compiler, then reinstall or rebuild ts-tender';
}
