import { closeSync, fdatasyncSync, fstatSync, readSync, writeSync } from 'node:fs';
import type { Disk } from '../../src/devices/block/disk.ts';
import { systemCode } from '../../src/errors.ts';
import { nowMs } from '../../src/time.ts';

/** Node takes a length of at most 2^31 - 1. */
const MAX_TRANSFER = 1 << 30;
const MAX_RETRIES = 1000;
const SIZE_CHECK_INTERVAL_MS = 1;
const PROBE_SIZE = 512;

type Transfer = (fd: number, buffer: Uint8Array, start: number, length: number, position: number) => number;

export interface FileCalls {
  readonly read: Transfer;
  readonly write: Transfer;
  readonly sync: (fd: number) => void;
}

/** Node cannot seek and `fstat` gives a block device no size, so this finds the last sector that reads. */
function measureDevice(fd: number): number {
  const probe = new Uint8Array(PROBE_SIZE);
  let size = 0;
  for (let step = 2 ** 52; step >= PROBE_SIZE; step /= 2) {
    try {
      if (readSync(fd, probe, 0, PROBE_SIZE, size + step - PROBE_SIZE) === PROBE_SIZE) size += step;
    } catch (error) {
      if (systemCode(error) === 'EIO') throw error;
    }
  }
  return size;
}

/** A raw file or block device. Nothing is buffered here, so a finished write outlives even SIGKILL. */
export class FileDisk implements Disk {
  readonly capacity: number;
  readonly fd: number;
  readonly #isFile: boolean;
  readonly #sync: 'never' | 'at-close' | 'each-write';
  readonly #calls: FileCalls;
  #nextSizeCheck = 0;
  #shrank = false;

  constructor(
    fd: number,
    sync: 'never' | 'at-close' | 'each-write',
    calls: FileCalls = { read: readSync, write: writeSync, sync: fdatasyncSync },
  ) {
    const stats = fstatSync(fd);
    this.fd = fd;
    this.#isFile = stats.isFile();
    this.capacity = this.#isFile ? stats.size : measureDevice(fd);
    this.#sync = sync;
    this.#calls = calls;
  }

  read(offset: number, into: Uint8Array): void {
    this.#transfer(this.#calls.read, offset, into);
  }

  write(offset: number, from: Uint8Array): void {
    // Writing to a file that shrank leaves a hole of zeros. Only a write to the last byte can hide that for good.
    const now = nowMs();
    if (now >= this.#nextSizeCheck || offset + from.length === this.capacity) {
      this.#nextSizeCheck = now + SIZE_CHECK_INTERVAL_MS;
      this.#measure();
    }
    this.#transfer(this.#calls.write, offset, from);
    if (this.#sync === 'each-write') this.#calls.sync(this.fd);
  }

  close(): void {
    try {
      if (this.#sync !== 'never') this.#calls.sync(this.fd);
      this.#measure();
      this.#refuseIfShrunk();
    } finally {
      closeSync(this.fd);
    }
  }

  #measure(): void {
    if (this.#isFile && fstatSync(this.fd).size < this.capacity) this.#shrank = true;
  }

  #refuseIfShrunk(): void {
    if (this.#shrank) throw new Error('the file shrank while it was attached');
  }

  #transfer(call: Transfer, offset: number, bytes: Uint8Array): void {
    for (let done = 0, retries = 0; done < bytes.length; ) {
      this.#refuseIfShrunk();
      try {
        const count = call(this.fd, bytes, done, Math.min(bytes.length - done, MAX_TRANSFER), offset + done);
        if (count === 0) this.#shrank = true;
        done += count;
      } catch (error) {
        const code = systemCode(error);
        if ((code !== 'EINTR' && code !== 'EAGAIN') || ++retries > MAX_RETRIES) throw error;
        if (code === 'EAGAIN') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      }
    }
  }
}
