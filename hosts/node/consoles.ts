import type { ConsoleDevice } from '../../src/devices/console.ts';
import { reasonOf, systemCode, TenderError } from '../../src/errors.ts';
import { writeSome } from './outputs.ts';
import type { Ring } from './threads/ring.ts';

const MAX_RETRY_MS = 50;

/** Writes straight to standard output, so what the guest saw written has left the process. */
export class StdoutConsole implements ConsoleDevice {
  retryMs = 0;
  readonly #fd: number;

  /** A write to `fd` must not block. */
  constructor(fd: number) {
    this.#fd = fd;
  }

  write(bytes: Uint8Array): number | 'gone' {
    try {
      const count = writeSome(this.#fd, bytes);
      this.retryMs = count > 0 ? 0 : Math.min(2 * this.retryMs + 0.1, MAX_RETRY_MS);
      return count;
    } catch (error) {
      const code = systemCode(error);
      if (code === 'EPIPE' || code === 'ECONNRESET' || code === 'EOF') return 'gone';
      throw new TenderError(
        'HOST_FAILURE',
        `cannot write the guest's console (${reasonOf(error)}); check where standard output goes`,
      );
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
