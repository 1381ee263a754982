import { LogFile, type Warn } from './log-file.ts';

const MICROSECOND_MAGIC = 0xa1b2c3d4;
const LONGEST_FRAME = 0x4_0000;
const LINK_ETHERNET = 1;
const RECORD_HEADER_SIZE = 16;

/** Ethernet frames in the classic pcap format. */
export class PcapWriter {
  readonly #file: LogFile;

  constructor(path: string, warn: Warn) {
    this.#file = new LogFile('capture file', path, warn);
    const header = Buffer.alloc(24);
    header.writeUInt32LE(MICROSECOND_MAGIC, 0);
    // Version 2.4.
    header.writeUInt16LE(2, 4);
    header.writeUInt16LE(4, 6);
    header.writeUInt32LE(LONGEST_FRAME, 16);
    header.writeUInt32LE(LINK_ETHERNET, 20);
    this.#file.append(header);
  }

  write(frame: Uint8Array): void {
    const kept = frame.subarray(0, LONGEST_FRAME);
    const microseconds = Math.floor((performance.timeOrigin + performance.now()) * 1000);
    const record = Buffer.allocUnsafe(RECORD_HEADER_SIZE + kept.length);
    record.writeUInt32LE(Math.floor(microseconds / 1e6), 0);
    record.writeUInt32LE(microseconds % 1e6, 4);
    record.writeUInt32LE(kept.length, 8);
    record.writeUInt32LE(frame.length, 12);
    record.set(kept, RECORD_HEADER_SIZE);
    this.#file.append(record);
  }

  close(): void {
    this.#file.close();
  }
}
