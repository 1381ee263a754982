// The container as docs/formats.md has it, read and written here with zlib's checksum, apart from the product's code.
import { gzipSync } from 'node:zlib';

/** A gzip file ends with the CRC-32 of its contents, and then their length. */
export function checksum(bytes: Uint8Array) {
  const zipped = gzipSync(bytes, { level: 0 });
  return zipped.readUInt32LE(zipped.length - 8);
}

export function split(file: Uint8Array) {
  const bytes = Buffer.from(file);
  const chunks: { tag: string; payload: Buffer }[] = [];
  for (let at = 16; at < bytes.length; at += 16 + bytes.readUInt32LE(at + 4))
    chunks.push({
      tag: bytes.toString('latin1', at, at + 4),
      payload: bytes.subarray(at + 16, at + 16 + bytes.readUInt32LE(at + 4)),
    });
  return { header: bytes.subarray(0, 16), chunks };
}

export function join({ header, chunks }: ReturnType<typeof split>) {
  const parts = chunks.flatMap(({ tag, payload }) => {
    const head = Buffer.alloc(16, tag, 'latin1');
    head.writeUInt32LE(payload.length, 4);
    head.writeUInt32LE(checksum(payload), 8);
    head.writeUInt32LE(checksum(head.subarray(0, 12)), 12);
    return [head, payload];
  });
  return Buffer.concat([header, ...parts]);
}

/** The file with one of its JSON chunks edited, and its checksums right. */
export function forge(file: Uint8Array, tag: string, edit: (json) => unknown) {
  const parts = split(file);
  const chunk = parts.chunks.find((candidate) => candidate.tag === tag);
  const json = JSON.parse(chunk.payload.toString());
  edit(json);
  chunk.payload = Buffer.from(JSON.stringify(json));
  return join(parts);
}
