import { GRACE_MS, needsQueue, queueingStream, standardOutput, writeSome } from '../../hosts/node/outputs.ts';
import { utf8 } from '../../src/bytes.ts';
import { systemCode } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { nowMs } from '../../src/time.ts';

const RETRY_MS = 5;
/** Beyond this many texts that nobody reads, later ones are dropped. */
const MAX_QUEUED = 10_000;

let deadline = Infinity;
let lastWrite: Promise<void> = Promise.resolve();
let queued = 0;

/** A signal or a timeout has come, or will in `ms`. Soon after, no reader is waited for. */
export function hurry(ms = 0): void {
  deadline = Math.min(deadline, nowMs() + ms + GRACE_MS);
}

/** Repeats an attempt until it succeeds, or it is time to give up. Says which. */
export async function patiently(attempt: () => boolean): Promise<boolean> {
  while (!attempt()) {
    if (nowMs() > deadline) return false;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  return true;
}

/** An attempt that writes as much as there is room for, and succeeds once all is written. */
export function writing(fd: number, bytes: Uint8Array): () => boolean {
  let rest = bytes;
  return () => {
    for (let count = 1; count > 0 && rest.length > 0; rest = rest.subarray(count)) count = writeSome(fd, rest);
    return rest.length === 0;
  };
}

function writingStandard(fd: 1 | 2, bytes: Uint8Array): () => boolean {
  if (needsQueue(fd)) {
    let isDone = false;
    const stream = queueingStream(fd);
    if (stream.listenerCount('error') === 0) stream.on('error', () => {});
    stream.write(bytes, () => {
      isDone = true;
    });
    return () => isDone;
  }
  const attempt = writing(standardOutput(fd), bytes);
  return () => {
    try {
      return attempt();
    } catch (error) {
      if (fd === 1 && systemCode(error) !== 'EPIPE') throw error;
      return true;
    }
  };
}

/** Writes at once if there is room, so that lines keep their order with the guest's output. Otherwise it queues. */
export function writeText(fd: 1 | 2, text: string): void {
  const attempt = writingStandard(fd, utf8(text));
  if (queued >= MAX_QUEUED || (queued === 0 && attempt())) return;
  queued++;
  lastWrite = lastWrite.then(() => patiently(attempt)).then(() => void queued--);
}

/** To be awaited before the process ends. */
export function flushed(): Promise<void> {
  return lastWrite;
}

/** One line of the tender's own, on standard error. */
export function say(line: string): void {
  writeText(2, `ts-tender: ${printable(line)}\n`);
}
