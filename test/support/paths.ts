import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist', 'ts-tender.cjs');

export function guestImage(name: string, target = 'hvt', architecture = 'x86_64') {
  return join(ROOT, 'images', architecture, `${name}.${target}`);
}

/** A folder that lasts as long as the current test. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'ts-tender-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A sparse file of zeros that lasts as long as the current test. */
export function scratchDisk(size = 1 << 20, name = 'disk.img') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, '');
  truncateSync(path, size);
  return path;
}
