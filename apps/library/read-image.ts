import { fileURLToPath } from 'node:url';
import { readImageFile } from '../../hosts/node/image-file.ts';
import { badOption } from '../../src/errors.ts';
import type { ImageSource } from './options.ts';

export interface ImageFile {
  readonly bytes: Uint8Array;
  /** What messages call it. */
  readonly name: string;
  readonly path?: string;
}

export function readImage(source: ImageSource): ImageFile {
  if (ArrayBuffer.isView(source)) return { bytes: source, name: 'the image' };
  const path = source instanceof URL && source.protocol === 'file:' ? fileURLToPath(source) : source;
  if (typeof path !== 'string') throw badOption('that is not an image; give a path, a file: URL or a Uint8Array');
  return { bytes: readImageFile(path), name: path, path };
}
