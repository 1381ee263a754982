import type { DeviceDeclaration } from '../../../abi/manifest.ts';
import { readImageFile } from '../../../hosts/node/image-file.ts';
import { badImage, ElfFile } from '../../../src/image/elf.ts';
import { readAbi, readDevices } from '../../../src/image/notes.ts';

export interface VirtioImage {
  readonly bytes: Uint8Array;
  readonly devices: readonly DeviceDeclaration[];
}

export function readVirtioImage(path: string): VirtioImage {
  const bytes = readImageFile(path);
  const elf = new ElfFile(bytes, path);
  const { target } = readAbi(elf);
  if (target !== 'virtio')
    throw badImage(path, `its target is ${target}, not virtio; rebuild it for virtio, or use "ts-tender run"`);
  return { bytes, devices: readDevices(elf) };
}
