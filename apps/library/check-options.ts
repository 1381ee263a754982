import { statSync } from 'node:fs';
import { MIB } from '../../abi/architecture.ts';
import { DEFAULT_MEMORY, MAX_COMMAND_LINE, MAX_MEMORY, MEMORY_STEP, MIN_FREE_MEMORY } from '../../abi/boot.ts';
import { badOption } from '../../src/errors.ts';
import type { Image } from '../../src/image/image.ts';
import type { TargetRow } from '../../src/machine/targets.ts';
import { nearest } from '../../src/nearest.ts';
import { printable } from '../../src/text.ts';
import { ENGINES } from './engines.ts';
import type { BootOptions } from './options.ts';

export function checkChoice(what: string, value: string, choices: readonly string[]): void {
  if (choices.includes(value)) return;
  const meant = nearest(String(value), choices);
  throw badOption(
    `there is no ${what} "${printable(String(value))}"; ${meant ? `did you mean ${meant}?` : `use one of ${choices.join(', ')}`}`,
  );
}

export function checkInteger(what: string, value: number, lowest: number, highest: number): void {
  if (!Number.isInteger(value) || value < lowest || value > highest) {
    throw badOption(`${what} cannot be ${printable(String(value))}; give a whole number from ${lowest} to ${highest}`);
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** Checks the options that need neither the image nor a device. */
export function checkOptions(options: BootOptions): void {
  const { engine = 'auto', timeout, dumpcore, gdb } = options;
  checkChoice('engine', engine, ['auto', ...ENGINES.map(({ name }) => name)]);
  if (timeout !== undefined && !(timeout > 0))
    throw badOption('the timeout must be more than zero; leave it out to have none');
  if (typeof gdb === 'object') checkInteger('the gdb port', gdb.port, 0, 65535);
  if (dumpcore !== undefined && !isFolder(dumpcore))
    throw badOption(`${printable(dumpcore)} is not a folder; create it, to receive core files`);
}

export function encodeCommandLine(args: readonly string[] = []): Uint8Array {
  const bytes = new TextEncoder().encode(args.join(' '));
  if (bytes.includes(0)) throw badOption("the guest's arguments contain a NUL character; remove it");
  if (bytes.length > MAX_COMMAND_LINE) {
    throw badOption(
      `the guest's arguments take ${bytes.length} bytes, and Solo5 allows ${MAX_COMMAND_LINE}; shorten them`,
    );
  }
  return bytes;
}

/** The size in bytes that the guest gets when `megabytes` are asked for. */
export function chooseMemorySize(
  image: Image,
  { memoryStep: step }: TargetRow,
  megabytes: number | undefined,
  notify: (notice: string) => void,
): number {
  if (megabytes !== undefined) checkInteger('the memory size in MB', megabytes, 1, MAX_MEMORY / MIB + 1);
  const asked = megabytes === undefined ? DEFAULT_MEMORY : megabytes * MIB;
  const size = Math.min(Math.max(asked - (asked % step), step), MAX_MEMORY);
  const needed = Math.ceil((image.end + MIN_FREE_MEMORY) / step) * step;
  if (needed > MAX_MEMORY)
    throw badOption(`this image needs more than the limit of ${MAX_MEMORY / MIB} MB of memory; make its data smaller`);
  if (needed > size + MEMORY_STEP) {
    throw badOption(`${asked / MIB} MB of memory is too little for this image; give it at least --mem=${needed / MIB}`);
  }
  if (needed > size) notify(`this image does not fit in ${asked / MIB} MB of memory, so it gets ${needed / MIB} MB`);
  else if (size !== asked) notify(`adjusting memory to ${size} bytes, a multiple of 2 MB`);
  return Math.max(size, needed);
}
