// The loader's side of the Multiboot Specification 0.6.96.

import { MIB } from '../../abi/architecture.ts';
import { utf8, viewOf } from '../../src/bytes.ts';
import type { Engine } from '../../src/cpu/engine.ts';
import { GuestFault } from '../../src/errors.ts';
import type { Image } from '../../src/image/image.ts';

const HEADER = { magic: 0x1bad_b002, reach: 8192, size: 32, hasAddresses: 1 << 16, entry: 28 };
const LOADER_MAGIC = 0x2bad_b002n;
const [INFO_ADDRESS, MAP_ADDRESS, COMMAND_LINE_ADDRESS] = [0x1_0000, 0x1_0100, 0x1_1000];
const INFO = { flags: 0, lowerMemory: 4, upperMemory: 8, commandLine: 16, mapLength: 44, map: 48 };
/** The memory sizes, the command line and the memory map. */
const INFO_FLAGS = 0x45;
const MAP_ENTRY = { size: 24, start: 4, length: 12, type: 20, available: 1 };
const LOWER_MEMORY = 640 * 1024;
/** A command line starts with the kernel's name. */
const KERNEL_NAME = 'unikernel ';

function entryOf(image: Image): number {
  const start = viewOf(image.segments[0].data.subarray(0, HEADER.reach));
  for (let at = 0; at + HEADER.size <= start.byteLength; at += 4) {
    const [magic, flags, checksum] = [0, 4, 8].map((offset) => start.getUint32(at + offset, true));
    if (magic !== HEADER.magic || (magic + flags + checksum) >>> 0 !== 0) continue;
    return flags & HEADER.hasAddresses ? start.getUint32(at + HEADER.entry, true) : image.entry;
  }
  throw new GuestFault('the image has no Multiboot header, so no loader can start it');
}

/** Sets memory and registers as a loader leaves them, and returns the 32-bit entry point. */
export function prepareMultiboot(image: Image, { memory, registers }: Engine, commandLine: Uint8Array): number {
  const { view, bytes, layout } = memory;
  const ranges = [
    [0, LOWER_MEMORY],
    [MIB, layout.size - MIB],
  ];
  for (const [index, [start, length]] of ranges.entries()) {
    const at = MAP_ADDRESS + index * MAP_ENTRY.size;
    view.setUint32(at, MAP_ENTRY.size - 4, true);
    view.setUint32(at + MAP_ENTRY.start, start, true);
    view.setUint32(at + MAP_ENTRY.length, length, true);
    view.setUint32(at + MAP_ENTRY.type, MAP_ENTRY.available, true);
  }
  const set = (field: keyof typeof INFO, value: number): void =>
    view.setUint32(INFO_ADDRESS + INFO[field], value, true);
  set('flags', INFO_FLAGS);
  set('lowerMemory', LOWER_MEMORY / 1024);
  set('upperMemory', (layout.size - MIB) / 1024);
  set('commandLine', COMMAND_LINE_ADDRESS);
  set('mapLength', ranges.length * MAP_ENTRY.size);
  set('map', MAP_ADDRESS);
  bytes.set(utf8(KERNEL_NAME), COMMAND_LINE_ADDRESS);
  bytes.set(commandLine, COMMAND_LINE_ADDRESS + KERNEL_NAME.length);
  registers.set('rax', LOADER_MAGIC);
  registers.set('rbx', BigInt(INFO_ADDRESS));
  registers.set('rip', BigInt(image.entry));
  return entryOf(image);
}
