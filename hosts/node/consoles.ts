import { writeSync } from 'node:fs';
import type { ConsoleDevice } from '../../src/devices/console.ts';
import { reasonOf, systemCode, TenderError } from '../../src/errors.ts';
import type { Ring } from './threads/ring.ts';

const MAX_WRITE = 1 << 20;
/** No pipe holds less. */
const PIPE_BUFFER = 4096;
const MAX_RETRY_MS = 50;

/** Writes straight to standard output, so what the guest saw written has left the process. */
export class StdoutConsole implements ConsoleDevice {
  retryMs = 0;
  #written = 0;
  #makeNonBlocking: (() => void) | undefined;

  /** A blocked write could not be stopped. `makeNonBlocking` is slow, so it waits until a pipe could be full. */
  constructor(makeNonBlocking?: () => void) {
    this.#makeNonBlocking = makeNonBlocking;
  }

  write(bytes: Uint8Array): number | 'gone' {
    if (this.#written + bytes.length > PIPE_BUFFER) {
      this.#makeNonBlocking?.();
      this.#makeNonBlocking = undefined;
    }
    try {
      const count = writeSync(1, bytes, 0, Math.min(bytes.length, MAX_WRITE));
      this.#written += count;
      this.retryMs = 0;
      return count;
    } catch (error) {
      const code = systemCode(error);
      if (code === 'EPIPE' || code === 'ECONNRESET' || code === 'EOF') return 'gone';
      if (code !== 'EAGAIN' && code !== 'EINTR') {
        throw new TenderError(
          'HOST_FAILURE',
          `cannot write the guest's console (${reasonOf(error)}); check where standard output goes`,
        );
      }
      this.retryMs = Math.min(2 * this.retryMs + 0.1, MAX_RETRY_MS);
      return 0;
    }
  }
}

/** Hands the output to another thread, which rings the doorbell when it has made room. */
export class RingConsole implements ConsoleDevice {
  readonly retryMs: number = Infinity;
  readonly #ring: Ring;
  readonly #wakeReader: () => void;

  constructor(ring: Ring, wakeReader: () => void) {
    this.#ring = ring;
    this.#wakeReader = wakeReader;
  }

  write(bytes: Uint8Array): number {
    const part = bytes.subarray(0, this.#ring.maxMessage);
    if (!this.#ring.push(part)) return 0;
    if (this.#ring.takeConsumerWaiting()) this.#wakeReader();
    return part.length;
  }
}
