// Several byte arrays as one, for the kit and the translation cache: their count, their lengths, and their bytes.

const FIELD_SIZE = 4;

export function joinSections(sections: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  let offset = FIELD_SIZE * (1 + sections.length);
  const joined = new Uint8Array(sections.reduce((size, { length }) => size + length, offset));
  const header = new DataView(joined.buffer);
  header.setUint32(0, sections.length, true);
  for (const [index, section] of sections.entries()) {
    header.setUint32(FIELD_SIZE * (1 + index), section.length, true);
    joined.set(section, offset);
    offset += section.length;
  }
  return joined;
}

export function splitSections(joined: Uint8Array<ArrayBuffer>): Uint8Array<ArrayBuffer>[] {
  const header = new DataView(joined.buffer, joined.byteOffset);
  const count = header.getUint32(0, true);
  let offset = FIELD_SIZE * (1 + count);
  return Array.from({ length: count }, (_, index) => {
    const start = offset;
    offset += header.getUint32(FIELD_SIZE * (1 + index), true);
    return joined.subarray(start, offset);
  });
}
