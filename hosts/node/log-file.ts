import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { reasonOf, systemCode, TenderError } from '../../src/errors.ts';
import type { Log } from '../../src/host.ts';
import { printable } from '../../src/text.ts';

type Warn = (message: string) => void;

const STANDARD_ERROR = 2;
const RETRY_MS = 1;

/**
 * Where a debugging aid writes. Nothing is buffered, so the file is whole however the process ends.
 * A write that fails ends the file at its last whole record with one warning, and the guest runs on.
 */
export class LogFile implements Log {
  readonly #description: string;
  readonly #warn: Warn;
  #fd: number | undefined;
  #size = 0;

  /** `purpose` names the file in messages. Without a path, it is standard error. */
  constructor(purpose: string, path: string | undefined, warn: Warn) {
    this.#description = path === undefined ? `the ${purpose}` : `the ${purpose} ${printable(path)}`;
    this.#warn = warn;
    try {
      this.#fd = path === undefined ? STANDARD_ERROR : openSync(path, 'w');
    } catch (error) {
      const message = `cannot create ${this.#description}: ${printable(reasonOf(error))}; choose another path`;
      throw new TenderError('BAD_OPTION', message);
    }
  }

  append(record: Uint8Array): void {
    for (let done = 0; done < record.length && this.#fd !== undefined; ) {
      try {
        done += writeSync(this.#fd, record, done);
      } catch (error) {
        const code = systemCode(error);
        if (code === 'EAGAIN' || code === 'EINTR')
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
        else this.#abandon(this.#fd, error);
      }
    }
    this.#size += record.length;
  }

  close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    try {
      if (fd !== undefined && fd !== STANDARD_ERROR) closeSync(fd);
    } catch (error) {
      this.#warn(`${this.#description} may be incomplete: ${reasonOf(error)}`);
    }
  }

  #abandon(fd: number, error: unknown): void {
    try {
      if (fd !== STANDARD_ERROR) ftruncateSync(fd, this.#size);
    } catch {
      // A pipe or a device has nothing to cut.
    }
    this.close();
    // A reader that leaves a pipe has seen all that it wanted.
    if (systemCode(error) !== 'EPIPE') this.#warn(`${this.#description} is incomplete: ${reasonOf(error)}`);
  }
}
