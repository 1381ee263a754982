import { chmodSync, lstatSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../../hosts/node/package-files.ts';
import { reasonOf, TenderError } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';
import { makeFolder } from '../make-folder.ts';
import { shellQuoted } from './shell.ts';

/** What each launcher puts before its own arguments. */
const COMMANDS: Readonly<Record<string, readonly string[]>> = {
  'solo5-hvt': ['hvt'],
  'solo5-hvt-debug': ['hvt'],
  'solo5-spt': ['spt'],
  'solo5-elftool': ['elftool'],
  'solo5-virtio-run': ['virtio'],
  'solo5-virtio-mkimage': ['virtio-mkimage'],
};
/** Launchers of earlier releases are recognised by this, so it must never change. */
const SIGNATURE = '#!/bin/sh\n# Written by "ts-tender link", which may overwrite this file.\n';
const MAX_LAUNCHER_SIZE = 64 * 1024;

/** Writes all the launchers, or none if one of the names is taken. Returns their paths. */
export function writeLaunchers(folder: string): string[] {
  const refuse = (problem: string): TenderError =>
    new TenderError('HOST_FAILURE', `cannot link into ${printable(folder)}: ${problem}`);
  if (process.platform === 'win32')
    throw refuse('launchers are POSIX scripts; run "ts-tender hvt" and the others directly');
  try {
    makeFolder(folder);
    const taken = Object.keys(COMMANDS).filter((name) => isForeign(join(folder, name)));
    if (taken.length > 0) throw refuse(`ts-tender did not write ${taken.join(', ')} there; choose another folder`);
    return Object.entries(COMMANDS).map(([name, words]) => replace(join(folder, name), launcher(name, words)));
  } catch (error) {
    throw error instanceof TenderError ? error : refuse(`${reasonOf(error)}; choose a folder that you can write to`);
  }
}

function isForeign(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return false;
  return !stats.isFile() || stats.size > MAX_LAUNCHER_SIZE || !readFileSync(path, 'utf8').startsWith(SIGNATURE);
}

/** An orchestrator may start the launcher at any moment, so it is never seen half written. */
function replace(path: string, content: string): string {
  const draft = `${path}.${process.pid}.new`;
  writeFileSync(draft, content, { flag: 'wx' });
  chmodSync(draft, 0o755);
  renameSync(draft, path);
  return path;
}

/**
 * `exec` keeps the pid, and `--` keeps Node from reading the guest's arguments as its own. A missing file gives
 * status 1, because Albatross would restart for ever after the shell's 127.
 */
function launcher(name: string, words: readonly string[]): string {
  const files = [process.execPath, packageFile('dist', 'ts-tender.cjs')].map(shellQuoted);
  return `${SIGNATURE}for ts_tender_file in ${files.join(' ')}; do
  [ -f "$ts_tender_file" ] && continue
  printf '${name}: %s is gone or hidden from this user; run "ts-tender link" again\\n' "$ts_tender_file" >&2
  exit 1
done
exec ${[files[0], '--', files[1], ...words].join(' ')} "$@"
`;
}
