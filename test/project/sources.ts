import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { ROOT } from '../support/paths.ts';

export const LAYERS = ['abi', 'src', 'tenders', 'engines', 'hosts', 'apps'];

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');

export const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name.replaceAll('\\', '/')}`);

export const SOURCES = LAYERS.flatMap((layer) => filesIn(layer, '.ts'));

/** Paths from the root, and the names of packages. Imports of types count too. */
export function importsOf(file) {
  return [...read(file).matchAll(/(?:^import |^(?:import|export|\}).* from |\bimport\()'([^']+)'/gm)].map(([, name]) =>
    name.startsWith('.') ? posix.join(posix.dirname(file), name) : name,
  );
}
