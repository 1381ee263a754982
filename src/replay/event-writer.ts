import { MIB } from '../../abi/architecture.ts';
import type { Log } from '../host.ts';
import { CHUNK, chunkHeader } from '../saved/container.ts';
import { EVENTS_TAG } from './events.ts';

const HEADER = CHUNK.payload;
const USUAL_CHUNK = 1 << 17;
/** An event's tag and numbers take no more. */
const LONGEST_HEAD = 128;
/** A replay holds its recording in memory. */
const LONGEST_RECORDING = 2048 * MIB;

/** Gathers events, and appends them to a log a whole chunk at a time. */
export class EventWriter {
  readonly #log: Log;
  readonly #onFull: () => void;
  #buffer = new Uint8Array(2 * USUAL_CHUNK);
  #end: number = HEADER;
  #room: number;

  constructor(log: Log, start: readonly Uint8Array[], onFull: () => void) {
    this.#log = log;
    this.#onFull = onFull;
    this.#room = start.reduce((room, { length }) => room - length, LONGEST_RECORDING);
    for (const part of start) log.append(part);
  }

  get isDirty(): boolean {
    return this.#end > HEADER;
  }

  begin(event: number): this {
    if (this.#end >= USUAL_CHUNK) this.flush();
    this.#buffer[this.#end++] = event;
    return this;
  }

  /** Seven bits to a byte, the lowest first. */
  number(value: number): this {
    const buffer = this.#buffer;
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) buffer[this.#end++] = rest | 0x80;
    buffer[this.#end++] = rest;
    return this;
  }

  /** The last part of its event. */
  bytes(bytes: Uint8Array): void {
    const end = this.#end + bytes.length;
    if (!this.#fits(end)) return;
    if (end + LONGEST_HEAD > this.#buffer.length) {
      const old = this.#buffer.subarray(0, this.#end);
      this.#buffer = new Uint8Array(end + USUAL_CHUNK);
      this.#buffer.set(old);
    }
    this.#buffer.set(bytes, this.#end);
    this.#end = end;
  }

  flush(): void {
    if (!this.isDirty || !this.#fits(this.#end)) return;
    const chunk = this.#buffer.subarray(0, this.#end);
    chunk.set(chunkHeader(EVENTS_TAG, chunk.subarray(HEADER)));
    this.#log.append(chunk);
    this.#room -= chunk.length;
    this.#end = HEADER;
  }

  close(): void {
    this.flush();
    this.#log.close();
  }

  /** If it does not, nothing more is written. */
  #fits(end: number): boolean {
    if (end <= this.#room) return true;
    if (this.#room > 0) this.#onFull();
    this.#room = 0;
    this.#end = HEADER;
    return false;
  }
}
