import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';

/** With its parents. Node's own way never returns where a folder takes no new entries, such as /proc or a deleted one. */
export function makeFolder(path: string): void {
  if (existsSync(path)) return;
  if (dirname(path) !== path) makeFolder(dirname(path));
  if (!existsSync(path)) mkdirSync(path);
}
