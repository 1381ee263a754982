import type { Image } from '../image/image.ts';
import { printable } from '../text.ts';
import { readableName } from './ocaml-names.ts';
import { lastAtOrBefore } from './search.ts';

const ENTRY_SIZE = 24;
const STT_FUNC = 2;
const MOST_SYMBOLS = 1 << 20;
const LONGEST_NAME = 256;
const DOLLAR = 0x24;
const UTF8 = new TextDecoder();

export interface NamedAddress {
  /** Readable, and safe to print. */
  readonly symbol: string;
  readonly offset: number;
}

interface Entry {
  readonly start: number;
  /** Zero for a plain label, which reaches as far as the next symbol. */
  readonly size: number;
  readonly nameOffset: number;
}

function rawName(names: Uint8Array, { nameOffset }: Entry): string {
  const bytes = names.subarray(nameOffset, nameOffset + LONGEST_NAME);
  return UTF8.decode(bytes.includes(0) ? bytes.subarray(0, bytes.indexOf(0)) : bytes);
}

function readEntries(table: Uint8Array, names: Uint8Array): Entry[] {
  const view = new DataView(table.buffer, table.byteOffset, table.length);
  const entries: Entry[] = [];
  const end = Math.min(table.length, MOST_SYMBOLS * ENTRY_SIZE);
  for (let at = 0; at + ENTRY_SIZE <= end; at += ENTRY_SIZE) {
    const nameOffset = view.getUint32(at, true);
    const section = view.getUint16(at + 6, true);
    const placed = section !== 0 && section < 0xff00 && view.getUint32(at + 12, true) === 0;
    // On aarch64, `$x` and `$d` only mark where code and data begin.
    const named = names[nameOffset] > 0 && names[nameOffset] !== DOLLAR;
    if (!placed || !named || (table[at + 4] & 0xf) > STT_FUNC) continue;
    entries.push({ start: view.getUint32(at + 8, true), size: view.getUint32(at + 16, true), nameOffset });
  }
  entries.sort((a, b) => a.start - b.start || b.size - a.size);
  let covered = 0;
  return entries.filter((entry, index) => {
    const { start, size } = entry;
    // A label within a function or an object would hide the rest of it.
    if (start < covered) return false;
    // OCaml's marks around a module say less than the name of a function in the same place.
    const shared = entries[index - 1]?.start === start || entries[index + 1]?.start === start;
    if (size === 0 && shared && /code_(begin|end)$/.test(rawName(names, entry))) return false;
    covered = start + size;
    return true;
  });
}

/** An image's functions and variables by address. A stripped or damaged table reads as few or none. */
export class SymbolTable {
  readonly #image: Image;
  readonly #names: Uint8Array;
  readonly #entries: readonly Entry[];

  constructor(image: Image) {
    this.#image = image;
    this.#names = image.section('.strtab')?.data ?? new Uint8Array();
    this.#entries = readEntries(image.section('.symtab')?.data ?? new Uint8Array(), this.#names);
  }

  /** Where the symbol around `address` starts. */
  startOf(address: number): number | undefined {
    return this.#entryAt(address)?.start;
  }

  nameOf(address: number): NamedAddress | undefined {
    const entry = this.#entryAt(address);
    if (!entry) return undefined;
    return { symbol: printable(readableName(rawName(this.#names, entry))), offset: address - entry.start };
  }

  #entryAt(address: number): Entry | undefined {
    const entry = lastAtOrBefore(this.#entries, address);
    if (!entry) return undefined;
    if (entry.size > 0) return address < entry.start + entry.size ? entry : undefined;
    const together = this.#image.segments.some((s) => s.address <= entry.start && address < s.address + s.size);
    return together ? entry : undefined;
  }
}
