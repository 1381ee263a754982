import { bytesOfHex, utf8 } from '../bytes.ts';
import { type ChunkReader, chunk } from './container.ts';

const LONGEST_JSON = 1 << 20;
const MOST_MEMBERS = 1000;
const WORD = /^[\w.]{1,67}$/;

/** A bigint becomes a string of hexadecimal digits. */
export function jsonChunk(tag: string, value: object): Uint8Array[] {
  return chunk(tag, utf8(JSON.stringify(value, (_, one) => (typeof one === 'bigint' ? one.toString(16) : one))));
}

/** The members of an untrusted JSON object, each checked as it is read. */
export class Fields {
  readonly #value: unknown;
  readonly #file: ChunkReader;

  constructor(value: unknown, file: ChunkReader) {
    this.#value = value;
    this.#file = file;
  }

  static read(file: ChunkReader, tag: string): Fields {
    const payload = file.expect(tag);
    if (payload.length > LONGEST_JSON) throw file.damaged(`its ${tag} chunk is too long`);
    try {
      return new Fields(JSON.parse(new TextDecoder().decode(payload.slice())), file);
    } catch {
      throw file.damaged(`its ${tag} chunk is not JSON`);
    }
  }

  has(key: string): boolean {
    return this.#get(key) !== undefined;
  }

  integer(key: string, lowest: number, highest: number = Number.MAX_SAFE_INTEGER): number {
    const value = this.#get(key);
    if (typeof value === 'number' && Number.isInteger(value) && value >= lowest && value <= highest) return value;
    throw this.wrong(key);
  }

  boolean(key: string): boolean {
    const value = this.#get(key);
    if (typeof value === 'boolean') return value;
    throw this.wrong(key);
  }

  word(key: string, pattern: RegExp = WORD): string {
    return this.#matching(key, this.#get(key), pattern);
  }

  words(key: string): string[] {
    return this.#array(key).map((value) => this.#matching(key, value, WORD));
  }

  wide(key: string, bits: number): bigint {
    return BigInt(`0x${this.word(key, new RegExp(`^[\\da-f]{1,${bits / 4}}$`))}`);
  }

  /** An object of such numbers. */
  wides(key: string, bits: number): Record<string, bigint> {
    const value = this.#get(key);
    if (typeof value !== 'object' || value === null) throw this.wrong(key);
    const members = new Fields(value, this.#file);
    const names = Object.keys(value).map((name) => this.#matching(key, name, WORD));
    if (names.length > MOST_MEMBERS) throw this.wrong(key);
    return Object.fromEntries(names.map((name) => [name, members.wide(name, bits)]));
  }

  bytes(key: string, least: number, most: number): Uint8Array {
    const digits = this.word(key, /^[\da-f]*$/);
    if (digits.length % 2 !== 0 || digits.length < 2 * least || digits.length > 2 * most) throw this.wrong(key);
    return bytesOfHex(digits);
  }

  list(key: string): Fields[] {
    return this.#array(key).map((value) => new Fields(value, this.#file));
  }

  wrong(key: string): Error {
    return this.#file.damaged(`its field "${key}" is wrong`);
  }

  #get(key: string): unknown {
    return Reflect.get(Object(this.#value), key);
  }

  #array(key: string): unknown[] {
    const value = this.#get(key);
    if (Array.isArray(value) && value.length <= MOST_MEMBERS) return value;
    throw this.wrong(key);
  }

  #matching(key: string, value: unknown, pattern: RegExp): string {
    if (typeof value === 'string' && pattern.test(value)) return value;
    throw this.wrong(key);
  }
}
