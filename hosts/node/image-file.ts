import { closeSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { reasonOf, TenderError } from '../../src/errors.ts';
import { badImage } from '../../src/image/elf.ts';
import { isElf, TELLING_BYTES } from '../../src/image/file-kind.ts';
import { checkImageSize } from '../../src/image/size-limit.ts';

/** Refuses what would hang or exhaust memory if it were read: a pipe, a device, a huge file. */
function checkImageFile(path: string): void {
  const stats = statSync(path);
  if (stats.isDirectory()) throw badImage(path, 'it is a folder; give the unikernel inside it, such as dist/app.hvt');
  if (!stats.isFile()) throw badImage(path, 'it is a device, pipe or socket; give a regular file');
  checkImageSize(path, stats.size);
}

/** Of a file that is not ELF, such as a large disk, the start is enough to say what it is. */
function readIfElf(path: string): Uint8Array {
  const fd = openSync(path, 'r');
  try {
    const start = new Uint8Array(TELLING_BYTES);
    const length = readSync(fd, start, 0, start.length, 0);
    return isElf(start) ? readFileSync(fd) : start.subarray(0, length);
  } finally {
    closeSync(fd);
  }
}

export function readImageFile(path: string): Uint8Array {
  try {
    checkImageFile(path);
    return readIfElf(path);
  } catch (error) {
    if (error instanceof TenderError) throw error;
    if (error instanceof RangeError)
      throw badImage(path, 'it does not fit in memory; raise the memory limit, or strip the image');
    const advice = path.endsWith('\r')
      ? 'the script that names it has CRLF line ends, so save it with LF'
      : 'check the path';
    throw badImage(path, `cannot read it (${reasonOf(error)}); ${advice}`);
  }
}
