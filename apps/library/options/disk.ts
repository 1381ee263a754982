import type { BlockSettings } from '../../../src/devices/block/block-device.ts';
import { badOption } from '../../../src/errors.ts';
import { checkBoolean, checkNumber, checkString, checkTable, integer, isObject, type Table, wrongType } from './row.ts';
import { parsePath, parseSize } from './units.ts';

const MIN_SECTOR_SIZE = 512;
/** The manifest has 16 bits for it. */
const MAX_SECTOR_SIZE = 0x8000;

export interface CheckedDisk extends BlockSettings {
  readonly type: 'BLOCK_BASIC';
  /** A path, or the disk itself. */
  readonly source: string | Uint8Array;
}

/** The options of one block device. */
export const DISK_OPTIONS = {
  path: {
    flags: [
      {
        usage: '--block:NAME=PATH',
        heading: 'Disks',
        help: 'a raw file or block device',
        parse: (...typed) => ({ path: parsePath(...typed) }),
        attaches: true,
        qemu: true,
      },
    ],
    check: checkString,
  },
  buffer: {
    check(value, name): Uint8Array {
      if (!ArrayBuffer.isView(value)) throw wrongType(name, 'a Uint8Array');
      return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    },
  },
  create: {
    flags: [
      {
        usage: '--block-create:NAME=SIZE',
        heading: 'Disks',
        help: 'make a sparse file of this size, if there is none',
        parse: parseSize,
        qemu: true,
      },
    ],
    check: integer(1, Number.MAX_SAFE_INTEGER),
  },
  ephemeral: {
    flags: [
      {
        usage: '--block-ephemeral:NAME',
        heading: 'Disks',
        help: "keep the guest's writes out of the file",
        qemu: true,
      },
    ],
    check: checkBoolean,
  },
  sectorSize: {
    flags: [
      { usage: '--block-sector-size:NAME=N', heading: 'Disks', help: 'a power of two (default 512)', parse: parseSize },
    ],
    check(value, name): number {
      const size = checkNumber(value, name);
      if (Number.isInteger(Math.log2(size)) && size >= MIN_SECTOR_SIZE && size <= MAX_SECTOR_SIZE) return size;
      // Solo5's own tests look for these words.
      throw badOption(
        `${name}: Block size must be a multiple of 2 greater than or equal 512; give a power of two up to ${MAX_SECTOR_SIZE}, not ${size}`,
      );
    },
  },
  readOnly: {
    flags: [{ usage: '--block-readonly:NAME', heading: 'Disks', help: "fail the guest's writes", qemu: true }],
    check: checkBoolean,
  },
  sync: { flags: [{ usage: '--block-sync:NAME', heading: 'Disks', help: 'sync each write' }], check: checkBoolean },
} as const satisfies Table;

/** Fills in the defaults. */
export function diskSettings(
  name: string,
  options: Partial<BlockSettings>,
  nameOf: (key?: string) => string,
): BlockSettings {
  const { sectorSize = MIN_SECTOR_SIZE, readOnly = false, sync = false, ephemeral = false } = options;
  if (readOnly && ephemeral)
    throw badOption(`${nameOf('readOnly')} fails the writes that ${nameOf('ephemeral')} would keep; give one of them`);
  return { name, sectorSize, readOnly, sync, ephemeral };
}

export function checkDisk(name: string, value: unknown, nameOf: (key?: string) => string): CheckedDisk {
  const given = typeof value === 'string' ? { path: value } : ArrayBuffer.isView(value) ? { buffer: value } : value;
  if (!isObject(given)) throw wrongType(nameOf(), 'a path, a Uint8Array or an object');
  const { path, buffer, create, ...options } = checkTable(DISK_OPTIONS, given, nameOf);
  const settings = diskSettings(name, options, nameOf);
  const { sectorSize } = settings;
  const source = path ?? buffer;
  if (source === undefined) throw badOption(`${nameOf()} has no backing; give a path or a Uint8Array`);
  if (create !== undefined && path === undefined)
    throw badOption(`${nameOf('create')} makes a file, and a buffer is none; give a path`);
  if (create !== undefined && create % sectorSize !== 0) {
    throw badOption(
      `${nameOf('create')} is ${create} bytes, which is not a whole number of ${sectorSize}-byte sectors; give one that is, as in --block-create:${name}=64M`,
    );
  }
  return { type: 'BLOCK_BASIC', ...settings, source, create };
}
