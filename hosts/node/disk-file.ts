import { spawnSync } from 'node:child_process';
import { accessSync, closeSync, constants, existsSync, openSync, statSync } from 'node:fs';
import type { BlockSettings } from '../../src/devices/block/block-device.ts';
import { reasonOf, systemCode, TenderError } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { ERRNO, loadPosix } from './posix.ts';
import { createZeroedFile } from './sparse-files.ts';

const LOCK_SHARED = 1;
const LOCK_EXCLUSIVE = 2;
const LOCK_NO_WAIT = 4;

/** The BSDs and Windows lock a file as they open it. Node passes these flags on, but does not name them. */
function lockingFlags(readOnly: boolean): number {
  if (process.platform === 'win32') return readOnly ? 0 : 0x1000_0000;
  if (process.platform === 'linux') return 0;
  return (readOnly ? 0x10 : 0x20) | constants.O_NONBLOCK;
}

/** `flock` belongs to the open file, so it ends with its holder, and a child can take it on our behalf. */
function lockOnLinux(fd: number, readOnly: boolean): 'locked' | 'busy' | 'unsupported' {
  try {
    const posix = loadPosix('DEVICE_UNAVAILABLE', 'locking a disk');
    if (posix.flock(fd, (readOnly ? LOCK_SHARED : LOCK_EXCLUSIVE) | LOCK_NO_WAIT) === 0) return 'locked';
    return posix.errno() === ERRNO.EWOULDBLOCK ? 'busy' : 'unsupported';
  } catch {
    const { status } = spawnSync('flock', ['-n', readOnly ? '-s' : '-x', '3'], {
      stdio: ['ignore', 'ignore', 'ignore', fd],
    });
    return status === 0 ? 'locked' : status === 1 ? 'busy' : 'unsupported';
  }
}

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

/** Opens and locks a device's disk. Only users that never write to it may share one. */
export function openDiskFile(path: string, settings: BlockSettings, notify: (notice: string) => void): number {
  const { name, create } = settings;
  const readOnly = settings.readOnly || settings.ephemeral === true;
  const shown = printable(path);
  const refuse = (problem: string): TenderError =>
    new TenderError('DEVICE_UNAVAILABLE', `cannot attach ${shown} as ${name}: ${problem}`);
  const inUse = `it is in use by another tender or device; stop that one, or give both --block-ephemeral:${name} or --block-readonly:${name}`;
  try {
    if (create !== undefined && !existsSync(path)) createZeroedFile(path, create);
  } catch (error) {
    throw refuse(`it cannot be made (${reasonOf(error)}); check its folder and its size`);
  }
  let fd: number;
  try {
    const stats = statSync(path);
    if (!stats.isFile() && !stats.isBlockDevice())
      throw refuse('it is neither a file nor a block device; check the path');
    fd = openSync(path, (readOnly ? constants.O_RDONLY : constants.O_RDWR) | lockingFlags(readOnly));
  } catch (error) {
    if (error instanceof TenderError) throw error;
    const code = systemCode(error) ?? '';
    if (code === 'EAGAIN' || code === 'EBUSY') throw refuse(inUse);
    if (code === 'ENOENT')
      throw refuse(
        `it does not exist; check ${create ? 'where the link leads' : `the path, or add --block-create:${name}=64M`}`,
      );
    const onlyUnwritable = ['EACCES', 'EPERM', 'EROFS'].includes(code) && isReadable(path);
    throw refuse(
      `${reasonOf(error)}; ${onlyUnwritable ? `make it writable, or add --block-readonly:${name} or --block-ephemeral:${name}` : 'check the path and its permissions'}`,
    );
  }
  const lock = process.platform === 'linux' ? lockOnLinux(fd, readOnly) : 'locked';
  if (lock === 'busy') {
    closeSync(fd);
    throw refuse(inUse);
  }
  if (lock === 'unsupported') notify(`cannot lock ${shown} here; make sure that no other tender uses it`);
  return fd;
}
