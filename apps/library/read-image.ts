import { fileURLToPath } from 'node:url';
import { readImageFile } from '../../hosts/node/image-file.ts';
import { badOption, reasonOf } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import type { ImageSource } from './options/types.ts';

export interface ImageFile {
  readonly bytes: Uint8Array;
  /** What messages call it. */
  readonly name: string;
  readonly path?: string;
}

export function pathOf(source: string | URL, noun = 'image'): string {
  // A URL may come from another realm, so its text is what tells.
  const text: unknown = typeof source === 'string' ? source : source?.href;
  if (typeof text === 'string' && /^file:\//i.test(text)) {
    try {
      return fileURLToPath(text);
    } catch (error) {
      throw badOption(`${printable(text)} is not a file on this host (${reasonOf(error)}); give its path`);
    }
  }
  if (typeof source !== 'string')
    throw badOption(`that is not ${noun === 'image' ? 'an' : 'a'} ${noun}; give a path, a file: URL or a Uint8Array`);
  return source;
}

export function readImage(source: ImageSource): ImageFile {
  if (ArrayBuffer.isView(source))
    return { bytes: new Uint8Array(source.buffer, source.byteOffset, source.byteLength), name: 'the image' };
  const path = pathOf(source);
  return { bytes: readImageFile(path), name: path, path };
}
