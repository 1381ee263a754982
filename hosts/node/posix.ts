import { constants as fileConstants } from 'node:fs';
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { type ErrorCode, TenderError } from '../../src/errors.ts';
import { loadKoffi } from './koffi.ts';

export const ERRNO = constants.errno;

const F_SETFD = 2;
const F_GETFL = 3;
const F_SETFL = 4;
const FD_CLOEXEC = 1;

/** The system calls that Node lacks, or reports by exceptions that are too slow for every frame. -1 is failure. */
export interface Posix {
  errno(): number;
  /** The words for `errno()`. */
  lastError(): string;
  read(fd: number, into: Uint8Array, length: number): number;
  write(fd: number, from: Uint8Array, length: number): number;
  close(fd: number): number;
  flock(fd: number, operation: number): number;
  socket(domain: number, type: number, protocol: number): number;
  ioctl(fd: number, request: number, argument: Uint8Array): number;
  /** `fds` is an array of `struct pollfd`, two words each. */
  poll(fds: Int32Array, ms: number): number;
  setNonBlocking(fd: number): boolean;
  /** Its read end does not block, and child processes inherit neither end. */
  pipe(): [number, number];
}

let bound: Posix | undefined;

export function loadPosix(code: ErrorCode, feature: string): Posix {
  if (process.platform === 'win32') throw new TenderError(code, `${feature} is not available on Windows; use @user`);
  bound ??= bind(loadKoffi(code, feature));
  return bound;
}

function bind(koffi: ReturnType<typeof loadKoffi>): Posix {
  const libc = koffi.load(null);
  const fcntl = libc.func('int fcntl(int, int, ...)');
  const ioctl = libc.func('int ioctl(int, unsigned long, ...)');
  const pipe = libc.func('int pipe(void *)');
  const posix: Posix = {
    errno: () => koffi.errno(),
    lastError: () => getSystemErrorMap().get(-koffi.errno())?.[1] ?? `error ${koffi.errno()}`,
    read: libc.func('long read(int, void *, size_t)'),
    write: libc.func('long write(int, const void *, size_t)'),
    close: libc.func('int close(int)'),
    flock: libc.func('int flock(int, int)'),
    socket: libc.func('int socket(int, int, int)'),
    ioctl: (fd, request, argument) => ioctl(fd, request, 'void *', argument),
    poll: bindPoll(libc),
    setNonBlocking(fd): boolean {
      const flags: number = fcntl(fd, F_GETFL);
      return flags >= 0 && fcntl(fd, F_SETFL, 'int', flags | fileConstants.O_NONBLOCK) === 0;
    },
    pipe(): [number, number] {
      const ends = new Int32Array(2);
      if (pipe(ends) !== 0)
        throw new TenderError('HOST_FAILURE', `cannot make a pipe (${posix.lastError()}); raise "ulimit -n"`);
      for (const end of ends) fcntl(end, F_SETFD, 'int', FD_CLOEXEC);
      posix.setNonBlocking(ends[0]);
      return [ends[0], ends[1]];
    },
  };
  return posix;
}

function bindPoll(libc: ReturnType<ReturnType<typeof loadKoffi>['load']>): Posix['poll'] {
  if (process.platform === 'darwin') {
    const poll = libc.func('int poll(void *, unsigned int, int)');
    return (fds, ms) => poll(fds, fds.length / 2, Math.ceil(ms));
  }
  const ppoll = libc.func('int ppoll(void *, unsigned long, const void *, const void *)');
  const timespec = new Uint32Array(4);
  return (fds, ms) => {
    timespec[0] = ms / 1000;
    timespec[2] = (ms % 1000) * 1e6;
    return ppoll(fds, fds.length / 2, timespec, null);
  };
}
