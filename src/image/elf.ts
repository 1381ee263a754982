import { viewOf } from '../bytes.ts';
import { TenderError } from '../errors.ts';
import { readWide } from '../memory/wide.ts';
import { printable } from '../text.ts';
import { describeForeignFile, isElf } from './file-kind.ts';
import type { Section } from './image.ts';

const HEADER_SIZE = 64;
const PROGRAM_HEADER_SIZE = 56;
const SECTION_HEADER_SIZE = 64;
const MAX_PROGRAM_HEADERS = 256;
/** Offsets of fields. */
const HEADER = {
  type: 16,
  machine: 18,
  entry: 24,
  programs: 32,
  sections: 40,
  programSize: 54,
  programCount: 56,
  sectionSize: 58,
  sectionCount: 60,
  namesIndex: 62,
};
const PROGRAM = { type: 0, flags: 4, offset: 8, address: 16, fileSize: 32, size: 40 };
const SECTION = { name: 0, type: 4, address: 16, offset: 24, size: 32 };
const FILE_TYPES = { object: 1, executable: 2, core: 4 };
const PROGRAM_TYPES: Readonly<Record<number, ProgramHeader['type']>> = { 1: 'load', 4: 'note' };
const MACHINES: Readonly<Record<number, Machine | undefined>> = { 21: 'ppc64le', 62: 'x86_64', 183: 'aarch64' };
const PF_X = 1;
const PF_W = 2;
const SHT_NOBITS = 8;
const LONGEST_SECTION_NAME = 64;
const TRUNCATED = 'it is truncated, perhaps by an interrupted download or copy; get it again';

export type Machine = 'x86_64' | 'aarch64' | 'ppc64le' | 'unknown';

export interface ProgramHeader {
  readonly type: 'load' | 'note' | undefined;
  readonly address: number;
  readonly size: number;
  readonly data: Uint8Array;
  readonly writable: boolean;
  readonly executable: boolean;
}

export function badImage(name: string, problem: string): TenderError {
  return new TenderError('BAD_IMAGE', `${printable(name)}: ${problem}`);
}

/** A little-endian ELF64 file whose tables lie within it. */
export class ElfFile {
  /** What messages call the file. */
  readonly name: string;
  readonly machine: Machine;
  readonly isExecutable: boolean;
  readonly entry: number;
  readonly programs: readonly ProgramHeader[];
  readonly #file: Uint8Array;
  readonly #view: DataView;
  #sections: Section[] | undefined;

  constructor(bytes: Uint8Array, name: string) {
    this.name = name;
    if (!isElf(bytes)) throw badImage(name, describeForeignFile(bytes));
    if (bytes.length < HEADER_SIZE) throw badImage(name, TRUNCATED);
    if (bytes[4] !== 2 || bytes[5] !== 1) {
      throw badImage(name, 'it is not a 64-bit little-endian ELF file, as every Solo5 unikernel is; check the path');
    }
    this.#file = bytes;
    this.#view = viewOf(bytes);
    const type = this.#half(HEADER.type);
    if (type === FILE_TYPES.object) throw badImage(name, 'it is an object file; link it into a unikernel first');
    if (type === FILE_TYPES.core) throw badImage(name, 'it is a core file; open it with gdb, together with its image');
    if (this.#half(HEADER.programSize) !== PROGRAM_HEADER_SIZE)
      throw this.damaged('its program headers have the wrong size');
    const count = this.#half(HEADER.programCount);
    if (count > MAX_PROGRAM_HEADERS) {
      throw this.damaged(`it has ${count} program headers, and the limit is ${MAX_PROGRAM_HEADERS}`);
    }
    const table = this.#table(this.#wide(HEADER.programs), count, PROGRAM_HEADER_SIZE);
    if (!table) throw badImage(name, TRUNCATED);
    this.machine = MACHINES[this.#half(HEADER.machine)] ?? 'unknown';
    this.isExecutable = type === FILE_TYPES.executable;
    this.entry = this.#wide(HEADER.entry);
    this.programs = table.map((at) => this.#readProgram(at));
  }

  damaged(problem: string): TenderError {
    return badImage(
      this.name,
      `${problem}; the image is damaged or was not linked by Solo5's toolchain, so rebuild it`,
    );
  }

  /** A linker puts the section table last. A file that lacks it may still run, or may be still being written. */
  get lacksItsEnd(): boolean {
    return !this.#table(this.#wide(HEADER.sections), this.#half(HEADER.sectionCount), SECTION_HEADER_SIZE);
  }

  section(name: string): Section | undefined {
    this.#sections ??= this.#readSections();
    return this.#sections.find((section) => section.name === name);
  }

  #half(at: number): number {
    return this.#view.getUint16(at, true);
  }

  #word(at: number): number {
    return this.#view.getUint32(at, true);
  }

  #wide(at: number): number {
    return readWide(this.#view, at);
  }

  /** Where each entry starts. Undefined if the table leaves the file. */
  #table(start: number, count: number, size: number): number[] | undefined {
    if (start + count * size > this.#file.length) return undefined;
    return Array.from({ length: start === 0 ? 0 : count }, (_, index) => start + index * size);
  }

  /** As much of the range as the file holds. */
  #slice(offsetField: number, sizeField: number): Uint8Array {
    const offset = this.#wide(offsetField);
    return this.#file.subarray(offset, offset + this.#wide(sizeField));
  }

  #readProgram(at: number): ProgramHeader {
    const type = PROGRAM_TYPES[this.#word(at + PROGRAM.type)];
    const flags = this.#word(at + PROGRAM.flags);
    const data = this.#slice(at + PROGRAM.offset, at + PROGRAM.fileSize);
    if (type && data.length !== this.#wide(at + PROGRAM.fileSize)) throw badImage(this.name, TRUNCATED);
    return {
      type,
      address: this.#wide(at + PROGRAM.address),
      size: this.#wide(at + PROGRAM.size),
      data,
      writable: (flags & PF_W) !== 0,
      executable: (flags & PF_X) !== 0,
    };
  }

  #readSections(): Section[] {
    const table = this.#table(this.#wide(HEADER.sections), this.#half(HEADER.sectionCount), SECTION_HEADER_SIZE) ?? [];
    const namesAt = table.at(this.#half(HEADER.namesIndex));
    if (namesAt === undefined || this.#half(HEADER.sectionSize) !== SECTION_HEADER_SIZE) return [];
    const dataOf = (at: number): Uint8Array => this.#slice(at + SECTION.offset, at + SECTION.size);
    const names = dataOf(namesAt);
    return table
      .filter((at) => this.#word(at + SECTION.type) !== SHT_NOBITS)
      .map((at) => {
        const name = names.subarray(this.#word(at + SECTION.name)).subarray(0, LONGEST_SECTION_NAME);
        return {
          name: String.fromCharCode(...name).split('\0')[0],
          address: this.#wide(at + SECTION.address),
          data: dataOf(at),
        };
      });
  }
}
