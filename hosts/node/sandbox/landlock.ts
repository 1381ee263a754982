import { viewOf } from '../../../src/bytes.ts';
import type { Kernel } from './kernel.ts';
import { ALLOWED, CALLS } from './system-calls.ts';

const RIGHT = {
  writeFile: 2,
  readFile: 4,
  readFolder: 8,
  removeFile: 0x20,
  makeFile: 0x100,
  truncate: 0x4000,
} as const;
const FILE_RIGHTS = RIGHT.writeFile | RIGHT.readFile | RIGHT.truncate;
/** The rights that each version of Landlock knows, up to the third. */
const KNOWN_RIGHTS = [0, 0x1fff, 0x3fff, 0x7fff];
const ASK_VERSION = 1;
const PATH_BENEATH = 1;
const AT_FDCWD = -100;
const O_PATH_CLOEXEC = 0x28_0000;

export const READ = RIGHT.readFile | RIGHT.readFolder;
export const WRITE = RIGHT.writeFile | RIGHT.truncate;
export const CREATE = WRITE | RIGHT.makeFile | RIGHT.removeFile;

/** A set of rules that grants these rights beneath these paths, and no others. A path that is missing is left out. */
export function createRuleset(kernel: Kernel, grants: readonly (readonly [path: string, rights: number])[]): number {
  const known = KNOWN_RIGHTS[Math.min(kernel.call(CALLS.landlock_create_ruleset, 0, 0, ASK_VERSION), 3)];
  // Both structures start with 64 bits of rights. A rule's descriptor follows.
  const structure = new Uint8Array(12);
  const fields = viewOf(structure);
  fields.setUint32(0, known, true);
  const ruleset = kernel.call(CALLS.landlock_create_ruleset, structure, 8, 0);
  for (const [path, rights] of grants) {
    const fd = kernel.attempt(ALLOWED.openat, AT_FDCWD, path, O_PATH_CLOEXEC);
    if (fd < 0) continue;
    fields.setInt32(8, fd, true);
    // A file takes none of a folder's rights.
    for (const possible of [known, known & FILE_RIGHTS]) {
      fields.setUint32(0, rights & possible, true);
      if (kernel.attempt(CALLS.landlock_add_rule, ruleset, PATH_BENEATH, structure, 0) === 0) break;
    }
    kernel.attempt(ALLOWED.close, fd);
  }
  return ruleset;
}
