import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../support/paths.ts';

/** Copies a part of the built package. Of node_modules, it takes what an installation would hold. */
export function copyFromPackage(part: string, to: string) {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const isInstalled = (path: string) => path && !packages[path].dev && existsSync(join(ROOT, path));
  for (const path of part === 'node_modules' ? Object.keys(packages).filter(isInstalled) : [part])
    cpSync(join(ROOT, path), to + path.slice(part.length), { recursive: true, dereference: true });
}

/** Installs the package in a folder, and returns the path of its command line. */
export function install(folder: string) {
  for (const part of ['package.json', 'dist', 'node_modules']) copyFromPackage(part, join(folder, part));
  return join(folder, 'dist', 'ts-tender.cjs');
}
