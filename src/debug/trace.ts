import { printable } from '../text.ts';
import { nowMs } from '../time.ts';
import { LogFile, type Warn } from './log-file.ts';

/** One line a call, like `strace`: `0.001204 block_read(storage, offset=0, length=512) = OK`. */
export class Tracer {
  readonly #file: LogFile;
  readonly #started = nowMs();

  /** Without a path, the lines go to standard error. */
  constructor(path: string | undefined, warn: Warn) {
    this.#file = new LogFile('trace', path, warn);
  }

  /** Stamps the line with the seconds since the tracer was made. An empty `result` is left out. */
  record(call: string, device: string | undefined, args: string, result: string): void {
    const seconds = ((nowMs() - this.#started) / 1000).toFixed(6);
    const line = `${seconds} ${call}(${[device, args].filter(Boolean).join(', ')})${result && ` = ${result}`}`;
    this.#file.append(Buffer.from(`${printable(line)}\n`));
  }

  close(): void {
    this.#file.close();
  }
}
