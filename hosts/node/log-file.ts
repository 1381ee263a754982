import { closeSync, fchmodSync, fstatSync, ftruncateSync } from 'node:fs';
import { reasonOf, systemCode, TenderError } from '../../src/errors.ts';
import type { Log } from '../../src/host.ts';
import { printable } from '../../src/text.ts';
import { nowMs } from '../../src/time.ts';
import { GRACE_MS, openOutput, writeSome } from './outputs.ts';
import { NEEDS } from './sandbox/needs.ts';

type Warn = (message: string) => void;

const MAX_RETRY_MS = 20;
const OWNER_ALONE = 0o600;

/**
 * Where a debugging aid writes. Nothing is buffered, so the file is whole however the process ends.
 * A write that fails ends the file at its last whole record with one warning, and the guest runs on.
 * A slow reader holds the guest back until that is asked to end.
 */
export class LogFile implements Log {
  readonly #description: string;
  /** Absent for a descriptor that is not ours to close. */
  readonly #path: string | undefined;
  readonly #warn: Warn;
  readonly #isEnding: () => boolean;
  /** Absent while a FIFO has no reader. */
  #fd: number | undefined;
  #isClosed = false;
  #size = 0;
  #deadline: number | undefined;

  /** `purpose` names the file in messages. */
  constructor(purpose: string, output: string | number, warn: Warn, isEnding: () => boolean, isPrivate = false) {
    this.#path = typeof output === 'string' ? output : undefined;
    this.#description = this.#path === undefined ? `the ${purpose}` : `the ${purpose} ${printable(this.#path)}`;
    this.#warn = warn;
    this.#isEnding = isEnding;
    try {
      this.#fd = typeof output === 'string' ? openOutput(output, isPrivate ? OWNER_ALONE : undefined) : output;
      if (isPrivate && this.#fd !== undefined && fstatSync(this.#fd).isFile()) fchmodSync(this.#fd, OWNER_ALONE);
      if (this.#fd === undefined) NEEDS.files.add(`${output}`);
    } catch (error) {
      const message = `cannot create ${this.#description}: ${printable(reasonOf(error))}; choose another path`;
      throw new TenderError('BAD_OPTION', message);
    }
  }

  /** Opens a FIFO as soon as it has a reader. */
  #awaitsReader(): boolean {
    if (this.#path !== undefined && !this.#isClosed) this.#fd ??= openOutput(this.#path);
    return this.#fd === undefined && !this.#isClosed;
  }

  append(record: Uint8Array): void {
    try {
      for (let done = 0, retryMs = 0; done < record.length && !this.#isClosed; ) {
        const count = this.#awaitsReader() || this.#fd === undefined ? 0 : writeSome(this.#fd, record.subarray(done));
        done += count;
        retryMs = count > 0 ? 0 : Math.min(2 * retryMs + 0.1, MAX_RETRY_MS);
        if (count === 0) this.#wait(retryMs);
      }
      this.#size += record.length;
    } catch (error) {
      this.#abandon(error);
    }
  }

  close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    this.#isClosed = true;
    NEEDS.files.delete(this.#path ?? '');
    try {
      if (fd !== undefined && this.#path !== undefined) closeSync(fd);
    } catch (error) {
      this.#warn(`${this.#description} may be incomplete: ${reasonOf(error)}`);
    }
  }

  #wait(ms: number): void {
    if (this.#isEnding()) this.#deadline ??= nowMs() + GRACE_MS;
    if (nowMs() > (this.#deadline ?? Infinity)) throw new Error('nobody was reading it');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  }

  #abandon(error: unknown): void {
    try {
      if (this.#fd !== undefined && this.#path !== undefined) ftruncateSync(this.#fd, this.#size);
    } catch {
      // A pipe or a device has nothing to cut.
    }
    this.close();
    // A reader that leaves a pipe has seen all that it wanted.
    if (systemCode(error) !== 'EPIPE') this.#warn(`${this.#description} is incomplete: ${reasonOf(error)}`);
  }
}
