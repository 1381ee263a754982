import { readFileSync } from 'node:fs';
import { loadKoffi } from './koffi.ts';

export interface Residency {
  readonly pageSize: number;
  /** One byte a host page, whose lowest bit is clear if the page was never touched. */
  readonly pages: Uint8Array;
}

/**
 * Which pages of anonymous memory hold anything, found without touching them, since a read commits shared memory.
 * Undefined where the host cannot tell, or if `bytes` does not start on a page.
 */
export function residentPages(bytes: Uint8Array): Residency | undefined {
  if (process.platform !== 'linux') return undefined;
  try {
    const libc = loadKoffi('HOST_FAILURE', 'finding untouched memory').load(null);
    const pageSize: number = libc.func('int getpagesize()')();
    const pages = new Uint8Array(Math.ceil(bytes.length / pageSize));
    const mincore = libc.func('int mincore(void *start, size_t length, void *pages)');
    if (mincore(bytes.subarray(0, 1), bytes.length, pages) !== 0) return undefined;
    // A page in swap is not resident either, and it does hold something.
    return /^Swap:\s+0 kB/m.test(readFileSync('/proc/self/smaps_rollup', 'latin1')) ? { pageSize, pages } : undefined;
  } catch {
    return undefined;
  }
}
