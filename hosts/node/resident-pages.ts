import { readFileSync } from 'node:fs';
import type { TouchTest } from '../../src/host.ts';
import { loadKoffi } from './koffi.ts';

const CANNOT_TELL: TouchTest = () => true;

/** Tells the pages of anonymous memory that were never touched. Reading them to find out would commit them. */
export function findTouchedPages(bytes: Uint8Array): TouchTest {
  if (process.platform !== 'linux') return CANNOT_TELL;
  try {
    const koffi = loadKoffi('HOST_FAILURE', 'finding untouched memory');
    const libc = koffi.load(null);
    const pageSize: number = libc.func('int getpagesize()')();
    const address = Number(koffi.address(bytes.subarray(0, 1)));
    const lead = address % pageSize;
    const pages = new Uint8Array(Math.ceil((lead + bytes.length) / pageSize));
    const mincore = libc.func('int mincore(uintptr_t start, size_t length, void *pages)');
    if (mincore(address - lead, lead + bytes.length, pages) !== 0) return CANNOT_TELL;
    // A page in swap is not resident either, and it does hold something.
    if (!/^Swap:\s+0 kB/m.test(readFileSync('/proc/self/smaps_rollup', 'latin1'))) return CANNOT_TELL;
    return (offset) => (pages[Math.floor((lead + offset) / pageSize)] & 1) === 1;
  } catch {
    return CANNOT_TELL;
  }
}
