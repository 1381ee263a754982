import { openSync, readFileSync, readSync, truncateSync, writeSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { FileDisk } from '../../../hosts/node/file-disk.ts';
import { BlockDevice } from '../../../src/devices/block/block-device.ts';
import { scratchDisk } from '../../support/paths.ts';

const SECTOR = Buffer.from(Array.from({ length: 512 }, (_, index) => index));

const failWith = (code) => () => {
  throw Object.assign(new Error(`${code}: trouble, write`), { code });
};

function attach(calls = {}, sync = 'at-close') {
  const path = scratchDisk(1024);
  const notices = [];
  const disk = new FileDisk(openSync(path, 'r+'), sync, { read: readSync, write: writeSync, sync: () => {}, ...calls });
  return { path, notices, disk, device: new BlockDevice({ name: 'storage' }, disk, (notice) => notices.push(notice)) };
}

test('retries short transfers, EINTR and EAGAIN', () => {
  let calls = 0;
  const unsteady = (call) => (fd, bytes, start, length, position) =>
    [failWith('EINTR'), failWith('EAGAIN'), call][calls++ % 3](fd, bytes, start, Math.min(length, 100), position);
  const { device, path } = attach({ read: unsteady(readSync), write: unsteady(writeSync) });
  const back = Buffer.alloc(512);
  expect([device.transfer('write', 512, SECTOR), device.transfer('read', 512, back)]).toEqual(['done', 'done']);
  expect([readFileSync(path).subarray(512), back]).toEqual([SECTOR, SECTOR]);
});

test.for(['ENOSPC', 'EIO', 'EINTR'])('fails on a lasting %s, and reports it once', (code) => {
  const { device, notices } = attach({ write: failWith(code) });
  expect([device.transfer('write', 0, SECTOR), device.transfer('write', 0, SECTOR)]).toEqual(['failed', 'failed']);
  expect(notices).toEqual([expect.stringContaining('storage: a write failed (trouble)')]);
});

test.for([
  ['never', 0],
  ['at-close', 1],
  ['each-write', 3],
])('syncs %s', ([when, count]) => {
  const sync = vi.fn();
  const { disk } = attach({ sync }, when);
  disk.write(0, SECTOR);
  disk.write(512, SECTOR);
  disk.close();
  expect(sync).toHaveBeenCalledTimes(count);
});

test('does not take a failed sync for success', () => {
  const { device, disk } = attach({ sync: failWith('EIO') }, 'each-write');
  expect(device.transfer('write', 0, SECTOR)).toBe('failed');
  expect(() => disk.close()).toThrow('EIO');
});

test.for(['read', 'write'])('does not let a %s hide that the file shrank', (direction) => {
  const { device, disk, path } = attach();
  device.transfer('write', 0, SECTOR);
  truncateSync(path, 0);
  expect(device.transfer(direction, 512, Buffer.alloc(512))).toBe('failed');
  expect(readFileSync(path).length).toBe(0);
  expect(() => disk.close()).toThrow('shrank');
});
