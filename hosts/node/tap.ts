import { closeSync, constants, openSync } from 'node:fs';
import { reasonOf, TenderError } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { ERRNO, loadPosix, type Posix } from './posix.ts';

const MAX_NAME_LENGTH = 15;
/** `struct ifreq`: the name, then one value. */
const REQUEST_SIZE = 40;
const VALUE = 16;
const SIOCGIFFLAGS = 0x8913;
const SIOCGIFMTU = 0x8921;
const TUNSETIFF = 0x4004_54ca;
const TUNGETIFF = 0x8004_54d2;
const IFF_UP = 1;
const IFF_TAP = 0x0002;
const IFF_NO_PI = 0x1000;
const AF_UNIX = 1;
const SOCK_DGRAM_CLOEXEC = 0x8_0002;

function requestFor(name: string): Buffer {
  const request = Buffer.alloc(REQUEST_SIZE);
  request.write(name, 0, MAX_NAME_LENGTH);
  return request;
}

/** Asks through a socket, which sees this network namespace; /sys may show another. */
function queryInterface(posix: Posix, name: string, query: number): number | undefined {
  const socket = posix.socket(AF_UNIX, SOCK_DGRAM_CLOEXEC, 0);
  const request = requestFor(name);
  const result = posix.ioctl(socket, query, request);
  posix.close(socket);
  return result === 0 ? request.readInt32LE(VALUE) : undefined;
}

/** Attaches to a TAP interface that exists and is up. */
export function openTap(name: string): { fd: number; mtu: number | undefined } {
  const shown = printable(name);
  const refuse = (problem: string): TenderError =>
    new TenderError('DEVICE_UNAVAILABLE', `cannot attach the TAP interface ${shown}: ${problem}`);
  // QEMU's `user`, or a descriptor's number, without the @. An interface that has such a name still works.
  const meant = /^(user\b|\d+$)/i.exec(name)?.[0].toLowerCase();
  const hint = meant && `did you mean @${meant}?`;
  if (process.platform !== 'linux') throw refuse(`TAP interfaces work on Linux only; ${hint ?? 'use @user'}`);
  const posix = loadPosix('DEVICE_UNAVAILABLE', 'a TAP interface');
  if (Buffer.byteLength(name) > MAX_NAME_LENGTH || /[%:/\s\0]/.test(name))
    throw refuse(`no interface can have that name; ${hint ?? 'see "ip link", or use @user'}`);
  // TUNSETIFF would create a missing interface.
  const flags = queryInterface(posix, name, SIOCGIFFLAGS);
  const making = `use @user, or create it with "sudo ip tuntap add ${shown} mode tap user $USER"`;
  if (flags === undefined) throw refuse(`it does not exist; ${hint ?? making}`);
  if (!(flags & IFF_UP)) throw refuse(`it is down; run "sudo ip link set ${shown} up"`);

  let fd: number;
  try {
    fd = openSync('/dev/net/tun', constants.O_RDWR | constants.O_NONBLOCK);
  } catch (error) {
    throw refuse(
      `/dev/net/tun does not open (${reasonOf(error)}); give this user or container access to it, or use @user`,
    );
  }
  const request = requestFor(name);
  request.writeUInt16LE(IFF_TAP | IFF_NO_PI, VALUE);
  if (posix.ioctl(fd, TUNSETIFF, request) !== 0) {
    const problem = {
      [ERRNO.EBUSY]: 'another program is using it; stop that one, or use another interface',
      [ERRNO.EPERM]: 'it belongs to another user; create it with "user $USER", or use @user',
      [ERRNO.EINVAL]: 'it is not a single-queue TAP; create one with "sudo ip tuntap add NAME mode tap"',
    }[posix.errno()];
    const error = refuse(problem ?? `${posix.lastError()}; check it with "ip link"`);
    closeSync(fd);
    throw error;
  }
  return { fd, mtu: queryInterface(posix, name, SIOCGIFMTU) };
}

/** The MTU of the interface behind an inherited descriptor, if that is a TAP. */
export function mtuBehind(posix: Posix, fd: number): number | undefined {
  const request = Buffer.alloc(REQUEST_SIZE);
  if (process.platform !== 'linux' || posix.ioctl(fd, TUNGETIFF, request) !== 0) return undefined;
  return queryInterface(posix, request.toString('utf8', 0, request.indexOf(0)), SIOCGIFMTU);
}
