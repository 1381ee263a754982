import type { RegisterSnapshot } from '../cpu/registers.ts';
import type { Image } from '../image/image.ts';
import type { GuestMemory } from '../memory/memory.ts';
import { hex } from '../text.ts';
import { type NamedAddress, SymbolTable } from './symbols.ts';
import { Unwinder } from './unwind/unwinder.ts';

export const MOST_FRAMES = 64;

export interface BacktraceFrame extends Partial<NamedAddress> {
  /** The program counter in the first frame, and a return address in the others. */
  readonly address: number;
}

/** The guest's calls, innermost first. Whatever the image and the stack hold, there are 1 to MOST_FRAMES of them. */
export function backtrace(image: Image, memory: GuestMemory, registers: RegisterSnapshot): BacktraceFrame[] {
  const symbols = new SymbolTable(image);
  const addresses = new Unwinder(image, symbols).unwind(memory, { get: (name) => registers[name] }, MOST_FRAMES);
  return addresses.map((address, depth) => {
    const back = depth === 0 ? 0 : 1;
    const name = symbols.nameOf(address - back);
    return name ? { address, symbol: name.symbol, offset: name.offset + back } : { address };
  });
}

/** One line a frame, and one for a run of equal frames, as a runaway recursion leaves. */
export function backtraceLines(frames: readonly BacktraceFrame[]): string[] {
  const lines: string[] = [];
  for (let depth = 0; depth < frames.length; depth++) {
    const { address, symbol, offset = 0 } = frames[depth];
    lines.push(`  #${`${depth}`.padEnd(2)} ${hex(address)}${symbol === undefined ? '' : ` ${symbol}+${hex(offset)}`}`);
    let repeats = 0;
    while (frames[depth + repeats + 1]?.address === address) repeats++;
    if (repeats < 3) continue;
    lines.push(`      ... the same ${repeats} more times`);
    depth += repeats;
  }
  if (frames.length === MOST_FRAMES) lines.push(`      ... a backtrace ends after ${MOST_FRAMES} frames`);
  return lines;
}
