import { closeSync, ftruncateSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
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

/** Only its owner can read the file. Throws if `path` exists, and leaves no partial file. */
export function writeSparseFile(path: string, { size, pieces }: SparseFile): void {
  const fd = openSync(path, 'wx', 0o600);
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
