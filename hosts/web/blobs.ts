import { MIB } from '../../abi/architecture.ts';
import type { SparseFile } from '../../src/host.ts';

const BINARY = { type: 'application/octet-stream' };

/** A Blob takes no view of shared memory. */
export function blobOf(bytes: Uint8Array): Blob {
  const { buffer, byteOffset, length } = bytes;
  return new Blob([buffer instanceof ArrayBuffer ? new Uint8Array(buffer, byteOffset, length) : bytes.slice()], BINARY);
}

/** `base`, or else zeros, with the file's pieces on top. Blobs share their parts, so the gaps take no memory. */
export function sparseBlob({ size, pieces }: SparseFile, base?: Blob): Blob {
  const zeros = blobOf(new Uint8Array(base ? 0 : MIB));
  const parts: Blob[] = [];
  let end = 0;
  const fillTo = (offset: number): void => {
    if (base && end < offset) parts.push(base.slice(end, offset));
    else for (; end < offset; end += MIB) parts.push(offset - end < MIB ? zeros.slice(0, offset - end) : zeros);
  };
  for (const { offset, bytes } of pieces.toSorted((left, right) => left.offset - right.offset)) {
    fillTo(offset);
    parts.push(blobOf(bytes));
    end = offset + bytes.length;
  }
  fillTo(size);
  return new Blob(parts, BINARY);
}
