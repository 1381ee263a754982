import { closeSync, ftruncateSync, linkSync, openSync, rmSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { systemCode } from '../../src/errors.ts';
import type { SparseFile } from '../../src/host.ts';

const LONGEST_WRITE = 1 << 24;
/** Guests of one process share its pid, so later cores get a number after it. */
const MAX_COPIES = 1000;

function writeAt(fd: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    const piece = bytes.subarray(done, done + LONGEST_WRITE);
    done += writeSync(fd, piece, 0, piece.length, position + done);
  }
}

/** By default only its owner can read the file. Throws if `path` exists, and leaves no partial file. */
export function writeSparseFile(path: string, { size, pieces }: SparseFile, mode = 0o600): void {
  const fd = openSync(path, 'wx', mode);
  try {
    try {
      for (const { offset, bytes } of pieces) writeAt(fd, bytes, offset);
      ftruncateSync(fd, size);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  }
}

/** Makes a file of zeros unless the name is taken. It appears whole, since another guest may be about to open it. */
export function createZeroedFile(path: string, size: number): void {
  const write = (name: string): void => writeSparseFile(name, { size, pieces: [] }, 0o666);
  const draft = join(dirname(path), `.ts-tender-${Math.random().toString(36).slice(2)}`);
  write(draft);
  try {
    linkSync(draft, path);
  } catch (error) {
    // Some file systems have no links.
    if (systemCode(error) !== 'EEXIST') write(path);
  } finally {
    rmSync(draft, { force: true });
  }
}

export function saveCore(folder: string, name: string, core: SparseFile): string {
  for (let copy = 0; ; copy++) {
    const path = join(folder, copy > 0 ? `${name}.${copy}` : name);
    try {
      writeSparseFile(path, core);
      return path;
    } catch (error) {
      if (systemCode(error) !== 'EEXIST' || copy >= MAX_COPIES) throw error;
    }
  }
}
