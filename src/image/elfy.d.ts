// The parts of elfy that elf.ts uses. The package has no types of its own.
declare module 'elfy' {
  export interface ElfyHeader {
    class: '32' | '64';
    endian: 'lsb' | 'msb';
    type: string | undefined;
    machine: string | undefined;
    entry: number;
    phoff: number;
    phnum: number;
    phentsize: number;
    shnum: number;
    shentsize: number;
    shstrndx: number;
  }

  export interface ElfyProgram {
    type: string | undefined;
    offset: number;
    vaddr: number;
    filesz: number;
    memsz: number;
    flags: { w?: true; x?: true };
    data: Uint8Array;
  }

  export interface ElfySection {
    name: number;
    type: string | number;
    addr: number;
    data: Uint8Array;
  }

  class Parser {
    parseHeader(file: Uint8Array): ElfyHeader;
    parsePrograms(file: Uint8Array, header: ElfyHeader): ElfyProgram[];
    parseSections(file: Uint8Array, header: ElfyHeader): ElfySection[];
  }

  const elfy: { Parser: typeof Parser };
  export default elfy;
}
