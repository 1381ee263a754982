import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { inspect } from '../../../apps/library/index.ts';
import { TARGETS } from '../../../apps/library/targets.ts';
import { layoutOf } from '../../../src/image/layout.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { identifyImage } from '../../../src/machine/targets.ts';
import { guestImage } from '../../support/paths.ts';

const PT_LOAD = 1;
const original = readFileSync(guestImage('test_devices'));

/** A copy of the image after `edit`, which is given the offsets of its parts. */
function edited(edit) {
  const bytes = Buffer.from(original);
  const headers = Array.from({ length: bytes.readUInt16LE(56) }, (_, index) => 64 + 56 * index);
  const loads = headers.filter((at) => bytes.readUInt32LE(at) === PT_LOAD && bytes.readUInt32LE(at + 40) > 0);
  edit(bytes, { loads, abi: bytes.indexOf('ABI1Solo5') + 12, manifest: bytes.indexOf('MFT1Solo5') + 16 });
  return bytes;
}

test('reads the notes of both architectures', async () => {
  expect(await inspect(guestImage('test_devices', 'spt', 'aarch64'))).toEqual({
    target: 'spt',
    architecture: 'aarch64',
    abiVersion: 2,
    devices: [
      { name: 'service0', type: 'NET_BASIC' },
      { name: 'storage', type: 'BLOCK_BASIC' },
    ],
  });
});

test('loads ABI version 1, and an image whose section table is cut off', () => {
  expect(
    parseImage(
      edited((bytes, { abi }) => bytes.writeUInt32LE(1, abi + 4)),
      'app',
    ).abiVersion,
  ).toBe(1);
  expect(parseImage(original.subarray(0, -10), 'app').section('.symtab')).toBeUndefined();
});

test('inspects an image that it cannot run', async () => {
  const bytes = edited((image, { abi }) => {
    image.writeUInt16LE(21, 18);
    image.writeUInt32LE(4, abi);
  });
  expect(await inspect(bytes)).toMatchObject({ target: 'muen', architecture: 'ppc64le' });
});

test('keeps read-only segments out of writable memory, wherever they lie', () => {
  const segment = (address, writable, executable = false) => ({ address, size: 1, writable, executable });
  const segments = [
    segment(0x100000, false, true),
    segment(0x101000, true),
    segment(0x102010, false),
    segment(0x103000, true),
  ];
  expect(layoutOf({ segments, end: 0x104000 }, 0x200000, true)).toEqual({
    size: 0x200000,
    writable: [
      { start: 0x101000, end: 0x102000 },
      { start: 0x103000, end: 0x200000 },
    ],
    executable: [
      { start: 0x100000, end: 0x101000 },
      { start: 0x104000, end: 0x200000 },
    ],
  });
});

test.for([
  ['empty', Buffer.alloc(0)],
  ['gzip', gzipSync(original)],
  ['web page', Buffer.from('<!DOCTYPE html><title>404</title>')],
  ['Git LFS', Buffer.from('version https://git-lfs.github.com/spec/v1\n')],
  ['text, not an ELF', Buffer.from('#!/bin/sh\n')],
  ['truncated', original.subarray(0, 20)],
  ['truncated', original.subarray(0, 100)],
  ['truncated', original.subarray(0, 2000)],
  ['64-bit', edited((bytes) => bytes.writeUInt8(1, 4))],
  ['limit is 256', edited((bytes) => bytes.writeUInt16LE(65535, 56))],
  ['entry point', edited((bytes) => bytes.writeUInt32LE(0x10, 24))],
  ['below 1 MiB', edited((bytes, { loads }) => bytes.writeUInt32LE(0xff000, loads[0] + 16))],
  ['beyond 4 GiB', edited((bytes, { loads }) => bytes.writeBigUInt64LE(2n ** 64n - 1n, loads.at(-1) + 40))],
  ['overlaps', edited((bytes, { loads }) => bytes.writeUInt32LE(0x100000, loads[1] + 16))],
  ['writable and executable', edited((bytes, { loads }) => bytes.writeUInt32LE(7, loads[0] + 4))],
  ['larger in the file', edited((bytes, { loads }) => bytes.writeUInt32LE(1, loads[0] + 40))],
  ['ABI version 3', edited((bytes, { abi }) => bytes.writeUInt32LE(3, abi + 4))],
  ['ABI version 2, and ts-tender has 4; rebuild it', edited((bytes, { abi }) => bytes.writeUInt32LE(4, abi))],
  ['Genode', edited((bytes, { abi }) => bytes.writeUInt32LE(5, abi))],
  ['no xen for aarch64', edited((bytes, { abi }) => [bytes.writeUInt32LE(6, abi), bytes.writeUInt16LE(183, 18)])],
  ['note does not fall within valid size', edited((bytes, { manifest }) => bytes.writeUInt32LE(1, manifest - 20))],
  [
    'note does not fall within valid size',
    edited((bytes, { manifest }) => bytes.writeUInt32LE(2 ** 31, manifest - 20)),
  ],
  ['65 entries', edited((bytes, { manifest }) => bytes.writeUInt32LE(65, manifest + 4))],
  ['letters and digits', edited((bytes, { manifest }) => bytes.write('"', manifest + 112))],
  ['unknown type', edited((bytes, { manifest }) => bytes.writeUInt32LE(9, manifest + 112 + 68))],
])('refuses an image in one line that says "%s"', ([words, bytes]) => {
  const message = expect.stringMatching(new RegExp(`^app: .*${words}.*$`));
  expect(() => identifyImage(TARGETS, bytes, 'app')).toThrow(expect.objectContaining({ code: 'BAD_IMAGE', message }));
});
