import { loadKoffi } from './koffi.ts';

const MADV_DONTNEED = 4;
/** No host has larger pages. */
const PAGE = 0x1_0000;

/** Gives a dead buffer's pages back to the system, long before the garbage collector would. Says whether it could. */
export function releaseMemory(buffer: ArrayBufferLike): boolean {
  if (process.platform !== 'linux') return false;
  try {
    const koffi = loadKoffi('HOST_FAILURE', 'releasing memory');
    const address = Number(koffi.address(new Uint8Array(buffer, 0, 1)));
    const start = Math.ceil(address / PAGE) * PAGE;
    const end = Math.floor((address + buffer.byteLength) / PAGE) * PAGE;
    return koffi.load(null).func('int madvise(uintptr_t, size_t, int)')(start, end - start, MADV_DONTNEED) === 0;
  } catch {
    return false;
  }
}
