import { createReadStream } from 'node:fs';
import { reasonOf, TenderError } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';

const MAX_SIZE = 1024 * 1024;

/** Reads a small file that begins with ASCII, in any Unicode encoding that an editor saves. `-` is standard input. */
export async function readTextFile(path: string): Promise<string> {
  const refuse = (problem: string): TenderError => new TenderError('BAD_OPTION', `${printable(path)}: ${problem}`);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_SIZE) break;
    }
  } catch (error) {
    throw refuse(`cannot read it (${reasonOf(error)}); check the path`);
  }
  if (size > MAX_SIZE) throw refuse('it is larger than the limit of 1 MiB; check that it is the right file');
  const text = decode(Buffer.concat(chunks));
  if (text.includes('\0'))
    throw refuse('it is not UTF-8 or UTF-16 text; check that it is the right file, and save it as UTF-8');
  return text;
}

/** Without a byte-order mark, the zero half of the first character gives UTF-16 away. */
function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  const isBigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const isLittleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const units = bytes.subarray(0, bytes.length & ~1);
  const text = isBigEndian || isLittleEndian ? (isBigEndian ? units.swap16() : units).toString('utf16le') : `${bytes}`;
  return text.replace(/^\ufeff+/, '');
}
