// What the gateway must know or set about a TCP socket, and Node does not offer.
import { readSync, writeSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { systemCode } from '../../../src/errors.ts';
import { isPlainNode } from '../koffi.ts';
import { socketCalls } from './socket-calls.ts';

const SOL_SOCKET = 1;
const SO_LINGER = 13;
const SIOCOUTQ = 0x5411;
const LINGER = { reset: Int32Array.of(1, 0), end: Int32Array.of(0, 0) };

/** Absent on Windows, and once the socket is closed. Other runtimes keep queues of their own behind theirs. */
function descriptorOf(socket: Duplex & { _handle?: { fd?: number } }): number | undefined {
  const fd = socket._handle?.fd;
  return fd !== undefined && fd >= 0 && isPlainNode() ? fd : undefined;
}

/** libuv reports a reset that comes right behind data as an orderly end, and leaves the error on the socket. */
export function wasReset(socket: Duplex): boolean {
  const fd = descriptorOf(socket);
  try {
    if (fd !== undefined) readSync(fd, new Uint8Array(1));
    return false;
  } catch (error) {
    return systemCode(error) === 'ECONNRESET' || systemCode(error) === 'ETIMEDOUT';
  }
}

/** Node's stream takes longer over a short write than the system does. Returns how many bytes were taken. */
export function writeAtOnce(socket: Duplex, data: Uint8Array): number {
  const fd = descriptorOf(socket);
  try {
    return fd === undefined ? 0 : writeSync(fd, data);
  } catch {
    // The stream waits for room, or finds the connection broken.
    return 0;
  }
}

/** What the peer gets when the socket is closed, also by the death of this process. */
export function setFate(socket: Duplex, fate: keyof typeof LINGER): void {
  const fd = descriptorOf(socket);
  if (fd !== undefined) socketCalls()?.setsockopt(fd, SOL_SOCKET, SO_LINGER, LINGER[fate], 8);
}

/** Whether the system is known to hold output that the peer has not acknowledged, which a reset would lose. */
export function holdsOutput(socket: Duplex): boolean {
  const fd = descriptorOf(socket);
  const count = new Int32Array(1);
  return fd !== undefined && socketCalls()?.ioctl(fd, SIOCOUTQ, count) === 0 && count[0] > 0;
}
