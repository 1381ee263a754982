import { writeSync } from 'node:fs';
import { systemCode } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';

const RETRY_MS = 5;
/** A reader that is stuck must not keep the tender from ending. */
const MAX_RETRIES = 400;

/** Writes before it returns, so that lines keep their order with the guest's output and survive an exit. */
export function writeText(fd: 1 | 2, text: string): void {
  const bytes = Buffer.from(text);
  for (let done = 0, retries = 0; done < bytes.length && retries < MAX_RETRIES; ) {
    try {
      done += writeSync(fd, bytes, done);
    } catch (error) {
      const code = systemCode(error);
      if (code !== 'EAGAIN' && code !== 'EINTR') {
        if (fd === 1 && code !== 'EPIPE') throw error;
        return;
      }
      retries++;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

/** One line of the tender's own, on standard error. */
export function say(line: string): void {
  writeText(2, `ts-tender: ${printable(line)}\n`);
}
