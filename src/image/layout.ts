import { FIRST_IMAGE_ADDRESS, pageAbove, pageBelow } from '../../abi/architecture.ts';
import type { AddressRange, MemoryLayout } from '../memory/memory.ts';
import type { Image, Segment } from './image.ts';

function pagesOf({ address, size }: Segment): AddressRange {
  return { start: pageBelow(address), end: pageAbove(address + size) };
}

function joinNeighbours(ranges: readonly AddressRange[]): AddressRange[] {
  const joined: AddressRange[] = [];
  for (const { start, end } of ranges) {
    const previous = joined.at(-1)?.end === start ? joined.pop() : undefined;
    joined.push({ start: previous?.start ?? start, end });
  }
  return joined;
}

/** As under Solo5's tenders, all memory from 1 MiB is writable except the segments that say otherwise. */
export function layoutOf(image: Image, size: number, executableHeap = false): MemoryLayout {
  const writable: AddressRange[] = [];
  let start = FIRST_IMAGE_ADDRESS;
  for (const readOnly of image.segments.filter((segment) => !segment.writable).map(pagesOf)) {
    if (readOnly.start > start) writable.push({ start, end: readOnly.start });
    start = readOnly.end;
  }
  writable.push({ start, end: size });
  const executable = image.segments.filter((segment) => segment.executable).map(pagesOf);
  if (executableHeap) executable.push({ start: image.end, end: size });
  return { size, writable, executable: joinNeighbours(executable) };
}
