import type { Duplex } from 'node:stream';
import type { FrameLink } from '../../../src/devices/net/frame-link.ts';

const LENGTH_SIZE = 4;
const MAX_UNSENT = 256 * 1024;

/** The cable of QEMU's socket backend: a stream in which each frame follows its length. */
export class StreamLink implements FrameLink {
  onDrain?: () => void;
  onFrame?: (frame: Uint8Array) => void;
  onBurstEnd?: () => void;
  #stream: Duplex | undefined;
  #rest: Buffer = Buffer.alloc(0);

  /** Until this is called, the link is full. */
  connect(stream: Duplex): void {
    this.#stream = stream;
    stream.on('data', (chunk) => this.#receive(chunk)).on('drain', () => this.onDrain?.());
    // The stream fails only when QEMU ends, which is reported by its status.
    stream.on('error', () => {});
    this.onDrain?.();
  }

  send(frame: Uint8Array): boolean {
    const stream = this.#stream;
    if (!stream?.writable || stream.writableLength >= MAX_UNSENT) return false;
    const record = Buffer.allocUnsafe(LENGTH_SIZE + frame.length);
    record.writeUInt32BE(frame.length);
    record.set(frame, LENGTH_SIZE);
    stream.write(record);
    return true;
  }

  #receive(chunk: Buffer): void {
    let rest = this.#rest.length > 0 ? Buffer.concat([this.#rest, chunk]) : chunk;
    while (rest.length >= LENGTH_SIZE) {
      const end = LENGTH_SIZE + rest.readUInt32BE();
      if (end > rest.length) break;
      this.onFrame?.(rest.subarray(LENGTH_SIZE, end));
      rest = rest.subarray(end);
    }
    this.#rest = rest;
    this.onBurstEnd?.();
  }
}
