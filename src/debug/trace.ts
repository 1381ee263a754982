import { utf8 } from '../bytes.ts';
import type { Log } from '../host.ts';
import type { Tracer } from '../machine/tender.ts';
import { printable } from '../text.ts';
import { nowMs } from '../time.ts';

/** One line a call, like `strace`: `0.001204 block_read(storage, offset=0, length=512) = OK`. */
export class LogTracer implements Tracer {
  readonly #file: Log;
  readonly #started = nowMs();

  constructor(file: Log) {
    this.#file = file;
  }

  /** Stamps the line with the seconds since the tracer was made. An empty `result` is left out. */
  record(call: string, device: string | undefined, args: string, result: string): void {
    const seconds = ((nowMs() - this.#started) / 1000).toFixed(6);
    const line = `${seconds} ${call}(${[device, args].filter(Boolean).join(', ')})${result && ` = ${result}`}`;
    this.#file.append(utf8(`${printable(line)}\n`));
  }

  close(): void {
    this.#file.close();
  }
}
