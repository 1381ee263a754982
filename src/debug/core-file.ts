import { type Architecture, FIRST_MAPPED_ADDRESS, PAGE_SIZE } from '../../abi/architecture.ts';
import { bytesOfLatin1, concat } from '../bytes.ts';
import type { RegisterSnapshot } from '../cpu/registers.ts';
import type { SparseFile, TouchTest } from '../host.ts';
import type { Image } from '../image/image.ts';
import { type AddressRange, type GuestMemory, type Region, regionsOf } from '../memory/memory.ts';
import { coreNotes, type Death } from './core-notes.ts';
import { putInteger } from './little-endian.ts';

const ELF_HEADER_SIZE = 64;
const PROGRAM_HEADER_SIZE = 56;
const ET_CORE = 4;
const PT_LOAD = 1;
const PT_NOTE = 4;
const MACHINES: Record<Architecture, number> = { x86_64: 62, aarch64: 183 };

/** Lays out `[size, value]` fields one after the other. */
function structure(...fields: [number, number][]): Uint8Array {
  const bytes = new Uint8Array(fields.reduce((sum, [size]) => sum + size, 0));
  let offset = 0;
  for (const [size, value] of fields) {
    putInteger(bytes, offset, size, value);
    offset += size;
  }
  return bytes;
}

function elfHeader(architecture: Architecture, segments: number): Uint8Array {
  return concat([
    // 64 bits, little-endian, version 1.
    bytesOfLatin1('\x7fELF\x02\x01\x01'.padEnd(16, '\0')),
    structure([2, ET_CORE], [2, MACHINES[architecture]], [4, 1], [8, 0], [8, ELF_HEADER_SIZE], [8, 0], [4, 0]),
    structure([2, ELF_HEADER_SIZE], [2, PROGRAM_HEADER_SIZE], [2, segments], [6, 0]),
  ]);
}

function loadHeader({ start, end, writable, executable }: Region, offset: number): Uint8Array {
  const flags = 4 | (writable ? 2 : 0) | (executable ? 1 : 0);
  const size = end - start;
  return structure([4, PT_LOAD], [4, flags], [8, offset], [8, start], [8, start], [8, size], [8, size], [8, PAGE_SIZE]);
}

function noteHeader(offset: number, size: number): Uint8Array {
  return structure([4, PT_NOTE], [4, 0], [8, offset], [8, 0], [8, 0], [8, size], [8, 0], [8, 4]);
}

function isZero(words: Int32Array, start: number, end: number): boolean {
  for (let index = start; index < end; index++) if (words[index] !== 0) return false;
  return true;
}

/** The runs of pages that are not all zero. */
function* usedRanges({ bytes }: GuestMemory, touched: TouchTest): Generator<AddressRange> {
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  // A guest page may straddle two host pages.
  const used = (address: number): boolean =>
    (touched(address) || touched(address + PAGE_SIZE - 1)) && !isZero(words, address / 4, (address + PAGE_SIZE) / 4);
  for (let end = FIRST_MAPPED_ADDRESS; end < bytes.length; end += PAGE_SIZE) {
    const start = end;
    while (end < bytes.length && used(end)) end += PAGE_SIZE;
    if (end > start) yield { start, end };
  }
}

/** An ELF core. Its pieces are views of the guest's memory. */
export function coreFile(
  image: Pick<Image, 'architecture'>,
  memory: GuestMemory,
  registers: RegisterSnapshot,
  death: Death,
  touched: TouchTest,
): SparseFile {
  const regions = regionsOf(memory.layout);
  const notes = coreNotes(image.architecture, registers, death);
  const notesOffset = ELF_HEADER_SIZE + PROGRAM_HEADER_SIZE * (regions.length + 1);
  // The headers take the place of unmapped memory, so an address is usually its own offset in the file.
  const overhang = notesOffset + notes.length - FIRST_MAPPED_ADDRESS;
  const shift = Math.max(0, Math.ceil(overhang / PAGE_SIZE) * PAGE_SIZE);
  const headers = concat([
    elfHeader(image.architecture, regions.length + 1),
    noteHeader(notesOffset, notes.length),
    ...regions.map((region) => loadHeader(region, shift + region.start)),
    notes,
  ]);
  const used = Array.from(usedRanges(memory, touched), ({ start, end }) => ({
    offset: shift + start,
    bytes: memory.bytes.subarray(start, end),
  }));
  return { size: shift + memory.layout.size, pieces: [{ offset: 0, bytes: headers }, ...used] };
}
