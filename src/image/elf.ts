/// <reference path="./elfy.d.ts" />
import elfy, { type ElfyHeader, type ElfyProgram } from 'elfy';
import { TenderError } from '../errors.ts';
import { printable } from '../text.ts';
import { describeForeignFile, isElf } from './file-kind.ts';
import type { Section } from './image.ts';

const HEADER_SIZE = 64;
const PROGRAM_HEADER_SIZE = 56;
const SECTION_HEADER_SIZE = 64;
const MAX_PROGRAM_HEADERS = 256;
const MACHINES = { amd64: 'x86_64', AArch64: 'aarch64', ppc64: 'ppc64le' } as const;
const TRUNCATED = 'it is truncated, perhaps by an interrupted download or copy; get it again';

export type Machine = (typeof MACHINES)[keyof typeof MACHINES] | 'unknown';

export interface ProgramHeader {
  readonly type: string | undefined;
  readonly address: number;
  readonly size: number;
  readonly data: Uint8Array;
  readonly writable: boolean;
  readonly executable: boolean;
}

export function badImage(name: string, problem: string): TenderError {
  return new TenderError('BAD_IMAGE', `${printable(name)}: ${problem}`);
}

/** A little-endian ELF64 file whose tables lie within it. elfy checks none of that. */
export class ElfFile {
  /** What messages call the file. */
  readonly name: string;
  readonly machine: Machine;
  readonly isExecutable: boolean;
  readonly entry: number;
  readonly programs: readonly ProgramHeader[];
  readonly #parser = new elfy.Parser();
  readonly #file: Uint8Array;
  readonly #header: ElfyHeader;
  #sections: Section[] | undefined;

  constructor(bytes: Uint8Array, name: string) {
    this.name = name;
    if (!isElf(bytes)) throw badImage(name, describeForeignFile(bytes));
    if (bytes.length < HEADER_SIZE) throw badImage(name, TRUNCATED);
    if (bytes[4] !== 2 || bytes[5] !== 1) {
      throw badImage(name, 'it is not a 64-bit little-endian ELF file, as every Solo5 unikernel is; check the path');
    }
    // elfy reads through Buffer's methods.
    this.#file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const header = this.#parser.parseHeader(this.#file);
    this.#header = header;
    if (header.type === 'rel') throw badImage(name, 'it is an object file; link it into a unikernel first');
    if (header.type === 'core') throw badImage(name, 'it is a core file; open it with gdb, together with its image');
    if (header.phentsize !== PROGRAM_HEADER_SIZE) throw this.damaged('its program headers have the wrong size');
    if (header.phnum > MAX_PROGRAM_HEADERS) {
      throw this.damaged(`it has ${header.phnum} program headers, and the limit is ${MAX_PROGRAM_HEADERS}`);
    }
    if (header.phoff + header.phnum * PROGRAM_HEADER_SIZE > bytes.length) throw badImage(name, TRUNCATED);
    this.machine = MACHINES[header.machine as keyof typeof MACHINES] ?? 'unknown';
    this.isExecutable = header.type === 'exec';
    this.entry = header.entry;
    this.programs = this.#parser.parsePrograms(this.#file, header).map((program) => this.#checked(program));
  }

  damaged(problem: string): TenderError {
    return badImage(
      this.name,
      `${problem}; the image is damaged or was not linked by Solo5's toolchain, so rebuild it`,
    );
  }

  section(name: string): Section | undefined {
    this.#sections ??= this.#readSections();
    return this.#sections.find((section) => section.name === name);
  }

  #checked({ type, vaddr, memsz, filesz, data, flags }: ElfyProgram): ProgramHeader {
    if ((type === 'load' || type === 'note') && data.length !== filesz) throw badImage(this.name, TRUNCATED);
    return { type, address: vaddr, size: memsz, data, writable: flags.w === true, executable: flags.x === true };
  }

  #readSections(): Section[] {
    if (this.#header.shentsize !== SECTION_HEADER_SIZE) return [];
    try {
      const table = this.#parser.parseSections(this.#file, this.#header);
      const names = table[this.#header.shstrndx].data;
      return table
        .filter((section) => section.type !== 'nobits')
        .map(({ name, addr, data }) => ({
          name: String.fromCharCode(...names.subarray(name, name + 64)).split('\0')[0],
          address: addr,
          data,
        }));
    } catch {
      return [];
    }
  }
}
