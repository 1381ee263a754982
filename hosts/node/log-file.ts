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

/** Takes a log's bytes, and never waits. */
export interface Outlet {
  /** How many of them there was room for. */
  write(bytes: Uint8Array): number;
  isFlushed?(): boolean;
  /** Drops what follows the first `size` bytes, if it can. */
  cut?(size: number): void;
  close?(): void;
}

class FileOutlet implements Outlet {
  readonly #path: string;
  /** Absent while a FIFO has no reader. */
  #fd: number | undefined;

  constructor(path: string, isPrivate: boolean) {
    this.#path = path;
    this.#fd = openOutput(path, isPrivate ? OWNER_ALONE : undefined);
    if (this.#fd === undefined) NEEDS.files.add(path);
    else if (isPrivate && fstatSync(this.#fd).isFile()) fchmodSync(this.#fd, OWNER_ALONE);
  }

  write(bytes: Uint8Array): number {
    this.#fd ??= openOutput(this.#path);
    return this.#fd === undefined ? 0 : writeSome(this.#fd, bytes);
  }

  cut(size: number): void {
    try {
      if (this.#fd !== undefined) ftruncateSync(this.#fd, size);
    } catch {
      // A pipe or a device has nothing to cut.
    }
  }

  close(): void {
    NEEDS.files.delete(this.#path);
    if (this.#fd !== undefined) closeSync(this.#fd);
  }
}

/** A path is opened. A descriptor stays its owner's to close. */
export function outletFor(output: string | number, isPrivate = false): Outlet {
  return typeof output === 'string'
    ? new FileOutlet(output, isPrivate)
    : { write: (bytes) => writeSome(output, bytes) };
}

/**
 * Where a debugging aid writes. Nothing is buffered on the way to a file, so that is whole however the process ends.
 * A write that fails ends the file at its last whole record with one warning, and the guest runs on.
 * A slow reader holds the guest back until that is asked to end.
 */
export class LogFile implements Log {
  readonly #description: string;
  readonly #warn: Warn;
  readonly #isEnding: () => boolean;
  /** Absent once it is closed. */
  #outlet: Outlet | undefined;
  #size = 0;
  #deadline: number | undefined;

  /** `name` is for messages. */
  constructor(name: string, open: () => Outlet, warn: Warn, isEnding: () => boolean) {
    this.#description = `the ${printable(name)}`;
    this.#warn = warn;
    this.#isEnding = isEnding;
    try {
      this.#outlet = open();
    } catch (error) {
      const message = `cannot create ${this.#description}: ${printable(reasonOf(error))}; choose another path`;
      throw new TenderError('BAD_OPTION', message);
    }
  }

  append(record: Uint8Array): void {
    try {
      for (let done = 0, retryMs = 0; done < record.length && this.#outlet; ) {
        const count = this.#outlet.write(record.subarray(done));
        done += count;
        retryMs = count > 0 ? 0 : this.#wait(retryMs);
      }
      this.#size += record.length;
    } catch (error) {
      this.#abandon(error);
    }
  }

  close(): void {
    try {
      for (let retryMs = 0; this.#outlet?.isFlushed?.() === false; ) retryMs = this.#wait(retryMs);
      this.#release();
    } catch (error) {
      this.#abandon(error);
    }
  }

  #release(): void {
    const outlet = this.#outlet;
    this.#outlet = undefined;
    try {
      outlet?.close?.();
    } catch (error) {
      this.#warn(`${this.#description} may be incomplete: ${reasonOf(error)}`);
    }
  }

  /** Sleeps for longer than the last time, and says for how long. */
  #wait(lastMs: number): number {
    if (this.#isEnding()) this.#deadline ??= nowMs() + GRACE_MS;
    if (nowMs() > (this.#deadline ?? Infinity)) throw new Error('nobody was reading it');
    const ms = Math.min(2 * lastMs + 0.1, MAX_RETRY_MS);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    return ms;
  }

  #abandon(error: unknown): void {
    this.#outlet?.cut?.(this.#size);
    this.#release();
    // A reader that leaves a pipe has seen all that it wanted.
    if (systemCode(error) !== 'EPIPE') this.#warn(`${this.#description} is incomplete: ${reasonOf(error)}`);
  }
}
