import { ElfFile } from '../../src/image/elf.ts';
import { readAbi, readDevices } from '../../src/image/notes.ts';
import type { ImageSource } from './options.ts';
import { type ImageFile, readImage } from './read-image.ts';

export interface ImageInfo {
  readonly target: 'hvt' | 'spt' | 'virtio' | 'muen' | 'genode' | 'xen' | 'unknown';
  readonly architecture: 'x86_64' | 'aarch64' | 'ppc64le' | 'unknown';
  readonly abiVersion: number;
  /** In the manifest's order. */
  readonly devices: readonly { readonly name: string; readonly type: 'NET_BASIC' | 'BLOCK_BASIC' }[];
}

export function describeImage({ bytes, name }: ImageFile): ImageInfo {
  const elf = new ElfFile(bytes, name);
  const { target, abiVersion } = readAbi(elf);
  return { target, architecture: elf.machine, abiVersion, devices: readDevices(elf) };
}

/** Reads what an image says about itself, whether or not ts-tender can run it. */
export async function inspect(image: ImageSource): Promise<ImageInfo> {
  return describeImage(readImage(image));
}
