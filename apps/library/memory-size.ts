import { MIB } from '../../abi/architecture.ts';
import { DEFAULT_MEMORY, MAX_MEMORY, MEMORY_STEP, MIN_FREE_MEMORY } from '../../abi/boot.ts';
import { badOption } from '../../src/errors.ts';
import type { Image } from '../../src/image/image.ts';
import type { TargetRow } from '../../src/machine/targets.ts';

/** In bytes. */
export function leastMemory(image: Image, { memoryStep: step }: TargetRow): number {
  return Math.ceil((image.end + MIN_FREE_MEMORY) / step) * step;
}

/** The size in bytes that the guest gets when `megabytes` are asked for. */
export function chooseMemorySize(
  image: Image,
  target: TargetRow,
  megabytes: number | undefined,
  notify: (notice: string) => void,
): number {
  const step = target.memoryStep;
  const asked = megabytes === undefined ? DEFAULT_MEMORY : megabytes * MIB;
  // Solo5 rounds down before it looks at its limit.
  if (asked >= MAX_MEMORY + MEMORY_STEP && !target.ignoresExcessMemory)
    throw badOption(`${megabytes} MB of memory is more than a guest can have; give at most --mem=${MAX_MEMORY / MIB}`);
  const size = Math.min(Math.max(asked - (asked % step), step), MAX_MEMORY);
  const needed = leastMemory(image, target);
  if (needed > MAX_MEMORY)
    throw badOption(`this image needs more than the limit of ${MAX_MEMORY / MIB} MB of memory; make its data smaller`);
  if (needed > size + MEMORY_STEP) {
    throw badOption(`${asked / MIB} MB of memory is too little for this image; give it at least --mem=${needed / MIB}`);
  }
  if (needed > size) notify(`this image does not fit in ${asked / MIB} MB of memory, so it gets ${needed / MIB} MB`);
  else if (size !== asked && asked < MAX_MEMORY + MEMORY_STEP)
    notify(`adjusting memory to ${size} bytes, a multiple of 2 MB`);
  return Math.max(size, needed);
}
