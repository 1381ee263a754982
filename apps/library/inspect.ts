import { ElfFile } from '../../src/image/elf.ts';
import { readAbi, readDevices } from '../../src/image/notes.ts';
import { inLibraryTerms } from './library-error.ts';
import type { ImageSource } from './options/types.ts';
import { readImage } from './read-image.ts';

export interface ImageInfo {
  readonly target: 'hvt' | 'spt' | 'virtio' | 'muen' | 'genode' | 'xen' | 'unknown';
  readonly architecture: 'x86_64' | 'aarch64' | 'ppc64le' | 'unknown';
  readonly abiVersion: number;
  /** In the manifest's order. */
  readonly devices: readonly { readonly name: string; readonly type: 'NET_BASIC' | 'BLOCK_BASIC' }[];
}

/** Reads what an image says about itself, whether or not ts-tender can run it. */
export async function inspect(image: ImageSource): Promise<ImageInfo> {
  try {
    const { bytes, name } = readImage(image);
    const elf = new ElfFile(bytes, name);
    const { target, abiVersion } = readAbi(elf);
    return { target, architecture: elf.machine, abiVersion, devices: readDevices(elf) };
  } catch (error) {
    throw inLibraryTerms(error);
  }
}
