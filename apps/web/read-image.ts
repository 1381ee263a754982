import { blobOf } from '../../hosts/web/blobs.ts';
import { badOption, reasonOf, TenderError } from '../../src/errors.ts';
import { badImage } from '../../src/image/elf.ts';
import { isElf, TELLING_BYTES } from '../../src/image/file-kind.ts';
import { checkImageSize } from '../../src/image/size-limit.ts';
import { formatOf } from '../../src/saved/formats.ts';
import type { ImageSource } from './types.ts';

export interface ImageFile {
  readonly bytes: Uint8Array;
  /** What messages call it. */
  readonly name: string;
}

async function download(url: string | URL): Promise<Blob> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return response.blob();
}

async function bytesOf(blob: Blob): Promise<Uint8Array> {
  return new Uint8Array(await blob.arrayBuffer());
}

function opening(source: ImageSource, noun: string): { name: string; blob: Blob | Promise<Blob> } {
  if (typeof source === 'string' || source instanceof URL) return { name: String(source), blob: download(source) };
  if (source instanceof Blob) return { name: source instanceof File ? source.name : `the ${noun}`, blob: source };
  if (source instanceof Uint8Array) return { name: `the ${noun}`, blob: blobOf(source) };
  throw badOption(`the ${noun} has the wrong type; give a URL, a Blob or a Uint8Array`);
}

/** Of any other file, such as a large disk, the start is enough to say what it is. */
export async function readImage(source: ImageSource, noun: 'image' | 'snapshot'): Promise<ImageFile> {
  const { name, blob } = opening(source, noun);
  try {
    const file = await blob;
    const start = await bytesOf(file.slice(0, TELLING_BYTES));
    const isSnapshot = formatOf(start) === 'snapshot';
    if (!isSnapshot) checkImageSize(name, file.size);
    return { name, bytes: isSnapshot || isElf(start) ? await bytesOf(file) : start };
  } catch (error) {
    if (error instanceof TenderError) throw error;
    throw badImage(
      name,
      `cannot read it (${reasonOf(error)}); check ${blob instanceof Blob ? 'the file' : 'the address'}`,
    );
  }
}
