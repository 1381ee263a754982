import { closeSync, fstatSync } from 'node:fs';
import { DEFAULT_MTU, type NetDevice } from '../../src/devices/net/net-device.ts';
import { TenderError } from '../../src/errors.ts';
import { ERRNO, loadPosix, type Posix } from './posix.ts';
import { mtuBehind, openTap } from './tap.ts';

/** An empty read is an empty datagram, or the end of a stream, which would wake every poll for ever. */
const MAX_EMPTY_READS = 1000;

/** A descriptor on which one read or write is one frame: a TAP, or a datagram socket. */
class FdNet implements NetDevice {
  readonly mtu: number;
  fd: number | undefined;
  readonly #posix: Posix;
  readonly #ownedFd: number | undefined;
  readonly #onUnplugged: () => void;
  #emptyReads = 0;

  constructor(posix: Posix, fd: number, owned: boolean, mtu: number | undefined, onUnplugged: () => void) {
    this.#posix = posix;
    this.fd = fd;
    this.#ownedFd = owned ? fd : undefined;
    this.mtu = Math.min(mtu ?? DEFAULT_MTU, 0xffff);
    this.#onUnplugged = onUnplugged;
  }

  hasFrame(): boolean {
    return false;
  }

  read(into: Uint8Array): number {
    if (this.fd === undefined || into.length === 0) return 0;
    const length = this.#posix.read(this.fd, into, into.length);
    this.#emptyReads = length === 0 ? this.#emptyReads + 1 : 0;
    if (this.#emptyReads > MAX_EMPTY_READS || (length < 0 && !this.#mayRecover())) this.unplug();
    return Math.min(Math.max(length, 0), into.length);
  }

  /** Guests treat any error as fatal, so a frame that cannot be sent is dropped, as on a wire. */
  write(frame: Uint8Array): boolean {
    if (this.fd !== undefined && frame.length > 0) this.#posix.write(this.fd, frame, frame.length);
    return true;
  }

  unplug(): void {
    if (this.fd !== undefined) this.#onUnplugged();
    this.fd = undefined;
  }

  close(): void {
    if (this.#ownedFd !== undefined) closeSync(this.#ownedFd);
  }

  #mayRecover(): boolean {
    const errno = this.#posix.errno();
    return errno === ERRNO.EAGAIN || errno === ERRNO.EINTR || errno === ERRNO.EIO || errno === ERRNO.ECONNREFUSED;
  }
}

export function attachTap(name: string, onUnplugged: () => void): NetDevice {
  const { fd, mtu } = openTap(name);
  return new FdNet(loadPosix('DEVICE_UNAVAILABLE', 'a TAP interface'), fd, true, mtu, onUnplugged);
}

/** A number that was never passed in may well be one of Node's own pipes. */
function carriesFrames(fd: number): boolean {
  try {
    const stats = fstatSync(fd);
    return stats.isSocket() || stats.isCharacterDevice();
  } catch {
    return false;
  }
}

/** The descriptor stays the caller's to close. */
export function attachFd(fd: number, mtu: number | undefined, onUnplugged: () => void): NetDevice {
  const posix = loadPosix('DEVICE_UNAVAILABLE', 'a network on a descriptor');
  if (!carriesFrames(fd) || !posix.setNonBlocking(fd)) {
    throw new TenderError(
      'DEVICE_UNAVAILABLE',
      `descriptor ${fd} is not an open TAP or socket; pass one to ts-tender under that number`,
    );
  }
  return new FdNet(posix, fd, false, mtu ?? mtuBehind(posix, fd), onUnplugged);
}
