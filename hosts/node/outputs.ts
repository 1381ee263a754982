// A write that blocks cannot be stopped, and Node cannot even exit while one of its threads is in one.
import { constants, fstatSync, openSync, type Stats, statSync, writeSync } from 'node:fs';
import { systemCode } from '../../src/errors.ts';
import { loadKoffi } from './koffi.ts';

const { O_CREAT, O_NOCTTY, O_NONBLOCK, O_TRUNC, O_WRONLY } = constants;
const F_GETFL = 3;
const F_SETFL = 4;
const MAX_WRITE = 1 << 20;
/** Linux's /dev/ptmx, each opening of which makes another terminal. */
const TERMINAL_MAKER = (5 << 8) | 2;

/** How long a reader still has once the tender has been asked to end. */
export const GRACE_MS = 1000;

/** Linux's /dev/null and its kin never make a writer wait. */
function hasReader(stats: Stats): boolean {
  if (stats.isCharacterDevice()) return process.platform !== 'linux' || stats.rdev >> 8 !== 1;
  return !stats.isFile() && !stats.isBlockDevice();
}

/** Such a path must not even be examined: that connects to it, and its reader may accept only once. */
export function isWindowsPipe(path: string): boolean {
  return process.platform === 'win32' && /^[\\/]{2}[^\\/]+[\\/]pipe[\\/]/i.test(path);
}

/** Whether writing to a path or descriptor may have to wait for someone. */
export function mayStall(output: string | number): boolean {
  if (typeof output === 'string' && isWindowsPipe(output)) return true;
  try {
    return hasReader(typeof output === 'number' ? fstatSync(output) : statSync(output));
  } catch {
    return false;
  }
}

/** Node's stream for a standard descriptor, whose writes then wait in its queue. It takes milliseconds to load. */
export function queueingStream(fd: 1 | 2): NodeJS.WriteStream {
  const stream = fd === 1 ? process.stdout : process.stderr;
  // Node makes terminals blocking. On Windows it does so to pipes, and also gives them a plain write of their own.
  const handle = Reflect.get(stream, '_handle');
  handle?.setBlocking?.(false);
  if (handle) for (const method of ['_write', '_writev']) Reflect.deleteProperty(stream, method);
  return stream;
}

function unblockOnLinux(fd: number, stats: Stats): number {
  // An opening of our own leaves the shell's as it is. A socket cannot have one.
  if (!stats.isSocket() && stats.rdev !== TERMINAL_MAKER)
    return openSync(`/proc/self/fd/${fd}`, O_WRONLY | O_NONBLOCK | O_NOCTTY);
  const fcntl = loadKoffi('HOST_FAILURE', 'a socket').load(null).func('int fcntl(int, int, long)');
  fcntl(fd, F_SETFL, fcntl(fd, F_GETFL, 0) | O_NONBLOCK);
  return fd;
}

function unblock(fd: 1 | 2): number {
  if (process.platform === 'win32' || !mayStall(fd)) return fd;
  try {
    if (process.platform === 'linux') return unblockOnLinux(fd, fstatSync(fd));
  } catch {
    // Node's own way is slower, and needs neither /proc nor koffi.
  }
  queueingStream(fd);
  return fd;
}

const unblocked = new Map<number, number>();

/** A descriptor for standard output or error that does not block, except on Windows. For the main thread. */
export function standardOutput(fd: 1 | 2): number {
  const own = unblocked.get(fd) ?? unblock(fd);
  unblocked.set(fd, own);
  return own;
}

const pipes = new Map<number, boolean>();

/** On Windows a pipe always blocks a plain write, so it must go through a stream. */
export function needsQueue(output: string | number): boolean {
  if (process.platform !== 'win32') return false;
  if (typeof output === 'string') return isWindowsPipe(output);
  // Windows makes a question about a descriptor wait for the write that is stuck on it, so it is asked once.
  const isPipe = pipes.get(output) ?? (mayStall(output) && !fstatSync(output).isCharacterDevice());
  pipes.set(output, isPipe);
  return isPipe;
}

/** Empties or makes a file. Gives nothing for a FIFO that has no reader yet. */
export function openOutput(path: string, mode?: number): number | undefined {
  try {
    return openSync(path, O_WRONLY | O_CREAT | O_TRUNC | O_NONBLOCK | O_NOCTTY, mode);
  } catch (error) {
    if (systemCode(error) === 'ENXIO' && statSync(path).isFIFO()) return undefined;
    throw error;
  }
}

/** How many of the bytes there was room for. */
export function writeSome(fd: number, bytes: Uint8Array): number {
  try {
    return writeSync(fd, bytes, 0, Math.min(bytes.length, MAX_WRITE));
  } catch (error) {
    if (systemCode(error) === 'EAGAIN' || systemCode(error) === 'EINTR') return 0;
    throw error;
  }
}
