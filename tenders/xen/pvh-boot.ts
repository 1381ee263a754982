// Xen's x86/HVM direct boot ABI, and the page of stubs through which a guest calls the hypervisor.

import { PAGE_SIZE, pageAbove } from '../../abi/architecture.ts';
import type { Engine } from '../../src/cpu/engine.ts';
import { GuestFault } from '../../src/errors.ts';
import type { Image } from '../../src/image/image.ts';

const ENTRY_NOTE = 18;
const START_INFO = { magic: 0x336e_c578, commandLine: 24 };
/** Solo5 builds its page tables from 64 KiB upwards, so these keep to the end of the first megabyte. */
const [START_INFO_ADDRESS, COMMAND_LINE_ADDRESS] = [0xf_c000, 0xf_d000];
export const CONSOLE_ADDRESS = 0xf_f000;

const STUB_SIZE = 32;
const [RET, INT3] = [0xc3, 0xcc];

/** Sets memory and registers as Xen leaves them, and returns the 32-bit entry point. */
export function preparePvh(image: Image, { memory, registers }: Engine, commandLine: Uint8Array): number {
  memory.view.setUint32(START_INFO_ADDRESS, START_INFO.magic, true);
  memory.view.setUint32(START_INFO_ADDRESS + START_INFO.commandLine, COMMAND_LINE_ADDRESS, true);
  memory.bytes.set(commandLine, COMMAND_LINE_ADDRESS);
  registers.set('rbx', BigInt(START_INFO_ADDRESS));
  registers.set('rip', BigInt(image.entry));
  const note = image.note('Xen', ENTRY_NOTE, 4);
  if (!note) throw new GuestFault('the image has no PVH entry note, so Xen cannot start it');
  return note.getUint32(0, true);
}

/**
 * Xen writes the stubs when the guest asks, but code must not change once it has been translated. So they are written
 * now, into the page of `ret` that Solo5 keeps for them in its code. Returns that page's address.
 */
export function fillHypercallPage({ memory: { bytes, layout } }: Engine): number | undefined {
  for (const { start, end } of layout.executable) {
    for (let address = pageAbove(start); address < end; address += PAGE_SIZE) {
      const page = bytes.subarray(address, address + PAGE_SIZE);
      if (!page.every((byte) => byte === RET)) continue;
      page.fill(INT3);
      // mov eax, number; vmcall; ret
      for (let number = 0; number < PAGE_SIZE / STUB_SIZE; number++)
        page.set([0xb8, number, 0, 0, 0, 0x0f, 0x01, 0xc1, RET], number * STUB_SIZE);
      return address;
    }
  }
  return undefined;
}
