import { viewOf } from '../bytes.ts';
import type { Log } from '../host.ts';

const MICROSECOND_MAGIC = 0xa1b2c3d4;
const LONGEST_FRAME = 0x4_0000;
const LINK_ETHERNET = 1;
const RECORD_HEADER_SIZE = 16;

/** Ethernet frames in the classic pcap format. */
export class PcapWriter {
  readonly #file: Log;

  constructor(file: Log) {
    this.#file = file;
    const header = new Uint8Array(24);
    const view = viewOf(header);
    view.setUint32(0, MICROSECOND_MAGIC, true);
    // Version 2.4.
    view.setUint16(4, 2, true);
    view.setUint16(6, 4, true);
    view.setUint32(16, LONGEST_FRAME, true);
    view.setUint32(20, LINK_ETHERNET, true);
    this.#file.append(header);
  }

  write(frame: Uint8Array): void {
    const kept = frame.subarray(0, LONGEST_FRAME);
    const microseconds = Math.floor((performance.timeOrigin + performance.now()) * 1000);
    const record = new Uint8Array(RECORD_HEADER_SIZE + kept.length);
    const view = viewOf(record);
    view.setUint32(0, Math.floor(microseconds / 1e6), true);
    view.setUint32(4, microseconds % 1e6, true);
    view.setUint32(8, kept.length, true);
    view.setUint32(12, frame.length, true);
    record.set(kept, RECORD_HEADER_SIZE);
    this.#file.append(record);
  }

  close(): void {
    this.#file.close();
  }
}
