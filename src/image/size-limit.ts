import { MIB } from '../../abi/architecture.ts';
import { badImage } from './elf.ts';

const MAX_IMAGE_SIZE = 1024 * MIB;

/** For a host to call before it reads a file. */
export function checkImageSize(name: string, size: number): void {
  if (size <= MAX_IMAGE_SIZE) return;
  throw badImage(
    name,
    `it is larger than the limit of ${MAX_IMAGE_SIZE / MIB} MiB; if it is a disk, attach it with --block`,
  );
}
