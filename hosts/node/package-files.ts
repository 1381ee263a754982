import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Whether a bundler has copied this code away from the files that it needs. */
export function isOutOfPackage(): boolean {
  // A bundle in CommonJS leaves `import.meta` empty.
  return !import.meta.url || !existsSync(packageFile('dist', 'ts-tender.cjs'));
}

let root: string | undefined;

function findRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'package.json')) && dirname(folder) !== folder) folder = dirname(folder);
  return folder;
}

/** A path inside this package, whether the caller runs from `dist/` or from the sources. */
export function packageFile(...parts: string[]): string {
  root ??= findRoot();
  return join(root, ...parts);
}
