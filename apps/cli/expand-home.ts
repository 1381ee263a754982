import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';

/** A shell leaves the `~` in `--flag=~/file` alone. A folder that really has that name still wins. */
export function expandHome(text: string): string {
  if (!/^~($|[\\/])/.test(text) || existsSync('~')) return text;
  // Loaded late, as few boots need it.
  const { homedir }: typeof import('node:os') = createRequire(import.meta.url)('node:os');
  return homedir() + text.slice(1);
}
