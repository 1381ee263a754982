import { readFileSync, statSync } from 'node:fs';
import { MIB } from '../../abi/architecture.ts';
import { reasonOf, TenderError } from '../errors.ts';
import { badImage } from '../image/elf.ts';

const MAX_IMAGE_SIZE = 1024 * MIB;

/** Refuses what would hang or exhaust memory if it were read: a pipe, a device, a huge file. */
function checkImageFile(path: string): void {
  const stats = statSync(path);
  if (stats.isDirectory()) throw badImage(path, 'it is a folder; give the unikernel inside it, such as dist/app.hvt');
  if (!stats.isFile()) throw badImage(path, 'it is a device, pipe or socket; give a regular file');
  if (stats.size > MAX_IMAGE_SIZE) {
    throw badImage(
      path,
      `it is larger than the limit of ${MAX_IMAGE_SIZE / MIB} MiB; if it is a disk, attach it with --block`,
    );
  }
}

export function readImageFile(path: string): Uint8Array {
  try {
    checkImageFile(path);
    return readFileSync(path);
  } catch (error) {
    throw error instanceof TenderError ? error : badImage(path, `cannot read it (${reasonOf(error)}); check the path`);
  }
}
