import type { Image } from '../../../src/image/image.ts';
import { PATCH_PAGE } from '../patch-page.ts';
import { aarch64Detours } from './aarch64.ts';
import { DETOURED_CALLS, type DetouredCall, type DetourWriter } from './writer.ts';
import { x86Detours } from './x86_64.ts';

// A call that goes straight to Linux fails behind the tender's back. Solo5 makes each call from a function of three
// instructions, so that function can jump to a detour which tries Linux first, and repeats a failed call from a place
// where the filter hands it to the tender. Success then costs nothing, and failure is handled as on every engine.

/** The code, then in the last word the switch that closes it. */
const DETOUR_SIZE = 64;
/** How far aarch64 can jump. */
const REACH = 2 ** 27;

export interface Detour {
  /** Where the instruction that should reach Linux ends. */
  readonly directFrom: number;
  install(memory: Uint8Array): void;
  /** Sends the call straight to the tender from now on. */
  close(memory: Uint8Array): void;
}

function findFunction(image: Image, writer: DetourWriter, code: Buffer): number | undefined {
  for (const { address, data } of image.segments.filter((segment) => segment.executable)) {
    const text = Buffer.from(data.buffer, data.byteOffset, data.length);
    for (let at = text.indexOf(code); at >= 0; at = text.indexOf(code, at + 1)) {
      const start = at - ((address + at) % writer.alignment);
      if (start >= 0 && writer.prologue.test(text.toString('hex', start, at))) return address + at;
    }
  }
  return undefined;
}

/** Undefined if the image makes this call in some other way, or not at all. */
export function planDetour(image: Image, name: DetouredCall): Detour | undefined {
  const writer = image.architecture === 'x86_64' ? x86Detours : aarch64Detours;
  const site = findFunction(image, writer, Buffer.from(writer.original(name)));
  if (site === undefined || site >= REACH) return undefined;
  const start = PATCH_PAGE.start + DETOURED_CALLS.indexOf(name) * DETOUR_SIZE;
  const closed = DETOUR_SIZE - 4;
  const { attempt, rest } = writer.detour(name, closed);
  return {
    directFrom: start + attempt.length,
    install(memory: Uint8Array): void {
      memory.set([...attempt, ...rest], start);
      memory.set(writer.jump(start - site), site);
    },
    close(memory: Uint8Array): void {
      memory[start + closed] = 1;
    },
  };
}
