// What snapshots and recordings are both made of. docs/formats.md describes it.
import { bytesOfLatin1, viewOf } from '../bytes.ts';
import { TenderError } from '../errors.ts';
import { isElf } from '../image/file-kind.ts';
import { printable } from '../text.ts';
import { crc32 } from './crc32.ts';
import { FORMATS, type FormatName, formatOf, MAGIC_SIZE } from './formats.ts';

const FILE_HEADER = MAGIC_SIZE + 4;
export const CHUNK = { length: 4, sum: 8, headerSum: 12, payload: 16 } as const;

export interface Chunk {
  readonly tag: string;
  readonly payload: Uint8Array;
}

export function fileHeader(format: FormatName): Uint8Array {
  const header = new Uint8Array(FILE_HEADER);
  header.set(bytesOfLatin1(FORMATS[format].magic));
  viewOf(header).setUint32(MAGIC_SIZE, FORMATS[format].version, true);
  return header;
}

/** The header that goes before a payload. */
export function chunkHeader(tag: string, payload: Uint8Array): Uint8Array {
  const header = new Uint8Array(CHUNK.payload);
  const view = viewOf(header);
  header.set(bytesOfLatin1(tag));
  view.setUint32(CHUNK.length, payload.length, true);
  view.setUint32(CHUNK.sum, crc32(payload), true);
  view.setUint32(CHUNK.headerSum, crc32(header.subarray(0, CHUNK.headerSum)), true);
  return header;
}

export function chunk(tag: string, payload: Uint8Array): Uint8Array[] {
  return [chunkHeader(tag, payload), payload];
}

/** Reads an untrusted file's chunks in order, and checks each. */
export class ChunkReader {
  readonly #bytes: Uint8Array;
  readonly #name: string;
  readonly #format: FormatName;
  #offset: number = FILE_HEADER;

  constructor(bytes: Uint8Array, name: string, format: FormatName) {
    this.#bytes = bytes;
    this.#name = name;
    this.#format = format;
    const found = formatOf(bytes);
    if (isElf(bytes)) throw this.refusal(`it is an image, not a ${format}; boot it, as with "ts-tender run"`);
    if (found === undefined) throw this.refusal(`it is not a ${format}; ${FORMATS[format].flag} makes one`);
    if (found !== format) throw this.refusal(`it is a ${found}, not a ${format}; ${FORMATS[found].command} it`);
    if (bytes.length < FILE_HEADER) throw this.truncated();
    const version = viewOf(bytes).getUint32(MAGIC_SIZE, true);
    const newest = FORMATS[format].version;
    if (version === 0) throw this.damaged('its version is 0');
    if (version > newest)
      throw this.refusal(
        `its format has version ${version}, and this ts-tender knows up to ${newest}; upgrade ts-tender`,
      );
  }

  get offset(): number {
    return this.#offset;
  }

  get isAtEnd(): boolean {
    return this.#offset === this.#bytes.length;
  }

  refusal(problem: string): TenderError {
    return new TenderError('BAD_IMAGE', `${printable(this.#name)}: ${problem}`);
  }

  damaged(problem: string): TenderError {
    return this.refusal(`the ${this.#format} is damaged (${problem}); get another copy, or make it again`);
  }

  truncated(): TenderError {
    return this.damaged('it ends too soon');
  }

  /** Undefined if the file ends before another whole chunk. */
  next(): Chunk | undefined {
    const rest = this.#bytes.subarray(this.#offset);
    if (rest.length < CHUNK.payload) return undefined;
    const view = viewOf(rest);
    const check = (bytes: Uint8Array, field: number): void => {
      if (crc32(bytes) !== view.getUint32(field, true)) throw this.damaged(`a checksum fails at byte ${this.#offset}`);
    };
    check(rest.subarray(0, CHUNK.headerSum), CHUNK.headerSum);
    const end = CHUNK.payload + view.getUint32(CHUNK.length, true);
    if (end > rest.length) return undefined;
    const payload = rest.subarray(CHUNK.payload, end);
    check(payload, CHUNK.sum);
    this.#offset += end;
    return { tag: String.fromCharCode(...rest.subarray(0, CHUNK.length)), payload };
  }

  expect(tag: string): Uint8Array {
    const found = this.next();
    if (!found) throw this.truncated();
    if (found.tag !== tag) throw this.damaged(`it has no ${tag} chunk`);
    return found.payload;
  }
}
