import { FIRST_MAPPED_ADDRESS, MIB, PAGE_SIZE } from '../../abi/architecture.ts';
import type { TouchTest } from '../host.ts';
import type { Image } from '../image/image.ts';
import type { AddressRange, GuestMemory, MemoryLayout } from '../memory/memory.ts';

/** The boot info, the manifest and the command line. */
const BOOT_DATA: AddressRange = { start: FIRST_MAPPED_ADDRESS, end: 2 * FIRST_MAPPED_ADDRESS };
const LONGEST_RUN = 64 * MIB;
const PAGE_WORDS = PAGE_SIZE / 4;
export const ZERO_PAGE: Int32Array = new Int32Array(PAGE_WORDS);

/** Text is not among them, so an engine's patches to it are left behind. */
export function savedRanges(layout: MemoryLayout): AddressRange[] {
  return [BOOT_DATA, ...layout.writable];
}

export function wordsOf({ bytes }: GuestMemory): Int32Array {
  return new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
}

export function holdsPage(words: Int32Array, address: number, page: Int32Array): boolean {
  const start = address / 4;
  for (let index = 0; index < PAGE_WORDS; index++) if (words[start + index] !== page[index]) return false;
  return true;
}

/** The addresses of the pages that may be other than zero. */
export function touchedPages(layout: MemoryLayout, touched: TouchTest): number[] {
  const pages: number[] = [];
  for (const { start, end } of savedRanges(layout)) {
    // A guest's page may straddle two of the host's.
    for (let page = start; page < end; page += PAGE_SIZE)
      if (touched(page) || touched(page + PAGE_SIZE - 1)) pages.push(page);
  }
  return pages;
}

function loadedPage({ segments }: Image, page: number): Int32Array {
  const segment = segments.find(({ address, data }) => address < page + PAGE_SIZE && page < address + data.length);
  if (!segment) return ZERO_PAGE;
  const offset = page - segment.address;
  const bytes = new Uint8Array(PAGE_SIZE);
  bytes.set(segment.data.subarray(Math.max(0, offset), offset + PAGE_SIZE), Math.max(0, -offset));
  return new Int32Array(bytes.buffer);
}

/** The runs of pages that differ from the image as it was loaded. */
export function changedRuns(image: Image, memory: GuestMemory, touched: TouchTest): AddressRange[] {
  const words = wordsOf(memory);
  const runs: { start: number; end: number }[] = [];
  for (const page of touchedPages(memory.layout, touched)) {
    if (holdsPage(words, page, loadedPage(image, page))) continue;
    const last = runs.at(-1);
    if (last?.end === page && page - last.start < LONGEST_RUN) last.end += PAGE_SIZE;
    else runs.push({ start: page, end: page + PAGE_SIZE });
  }
  return runs;
}
