import { GuestFault } from '../../src/errors.ts';
import type { GuestMemory } from '../../src/memory/memory.ts';

/** The output half of `struct xencons_interface`. */
const OUTPUT = { start: 1024, size: 2048, consumed: 3080, produced: 3084 };

/** Takes what the guest has put into the ring at `address`. */
export function takeConsoleOutput({ view, bytes }: GuestMemory, address: number): Uint8Array {
  const consumed = view.getUint32(address + OUTPUT.consumed, true);
  const produced = view.getUint32(address + OUTPUT.produced, true);
  const length = (produced - consumed) >>> 0;
  if (length > OUTPUT.size) throw new GuestFault(`the guest put ${length} bytes into a console ring of ${OUTPUT.size}`);
  view.setUint32(address + OUTPUT.consumed, produced, true);
  return new Uint8Array(length).map((_, index) => bytes[address + OUTPUT.start + ((consumed + index) % OUTPUT.size)]);
}
