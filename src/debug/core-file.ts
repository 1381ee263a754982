import { closeSync, ftruncateSync, openSync, rmSync, writeSync } from 'node:fs';
import { type Architecture, FIRST_MAPPED_ADDRESS, PAGE_SIZE } from '../../abi/architecture.ts';
import { findTouchedPages } from '../../hosts/node/resident-pages.ts';
import type { RegisterSnapshot } from '../cpu/registers.ts';
import type { Image } from '../image/image.ts';
import { type AddressRange, type GuestMemory, type Region, regionsOf } from '../memory/memory.ts';
import { coreNotes } from './core-notes.ts';
import { putInteger } from './little-endian.ts';

const ELF_HEADER_SIZE = 64;
const PROGRAM_HEADER_SIZE = 56;
const ET_CORE = 4;
const PT_LOAD = 1;
const PT_NOTE = 4;
const MACHINES: Record<Architecture, number> = { x86_64: 62, aarch64: 183 };
const LONGEST_WRITE = 1 << 24;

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
  return Buffer.concat([
    // 64 bits, little-endian, version 1.
    Buffer.from('\x7fELF\x02\x01\x01'.padEnd(16, '\0'), 'latin1'),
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

/** The runs of pages that are not all zero. */
function* usedRanges({ bytes }: GuestMemory): Generator<AddressRange> {
  const touched = findTouchedPages(bytes);
  const zeros = Buffer.alloc(PAGE_SIZE);
  // A guest page may straddle two host pages.
  const used = (address: number): boolean =>
    (touched(address) || touched(address + PAGE_SIZE - 1)) &&
    !zeros.equals(bytes.subarray(address, address + PAGE_SIZE));
  for (let end = FIRST_MAPPED_ADDRESS; end < bytes.length; end += PAGE_SIZE) {
    const start = end;
    while (end < bytes.length && used(end)) end += PAGE_SIZE;
    if (end > start) yield { start, end };
  }
}

function writeAt(fd: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    const piece = bytes.subarray(done, done + LONGEST_WRITE);
    done += writeSync(fd, piece, 0, piece.length, position + done);
  }
}

/** Writes a sparse ELF core that only its owner can read. Throws if `path` exists, and leaves no partial file. */
export function writeCore(
  path: string,
  image: Pick<Image, 'architecture'>,
  memory: GuestMemory,
  registers: RegisterSnapshot,
  signal: number,
): void {
  const regions = regionsOf(memory.layout);
  const notes = coreNotes(image.architecture, registers, signal);
  const notesOffset = ELF_HEADER_SIZE + PROGRAM_HEADER_SIZE * (regions.length + 1);
  // The headers take the place of unmapped memory, so an address is usually its own offset in the file.
  const overhang = notesOffset + notes.length - FIRST_MAPPED_ADDRESS;
  const shift = Math.max(0, Math.ceil(overhang / PAGE_SIZE) * PAGE_SIZE);
  const headers = Buffer.concat([
    elfHeader(image.architecture, regions.length + 1),
    noteHeader(notesOffset, notes.length),
    ...regions.map((region) => loadHeader(region, shift + region.start)),
    notes,
  ]);

  const fd = openSync(path, 'wx', 0o600);
  try {
    try {
      writeAt(fd, headers, 0);
      for (const { start, end } of usedRanges(memory)) writeAt(fd, memory.bytes.subarray(start, end), shift + start);
      ftruncateSync(fd, shift + memory.layout.size);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  }
}
