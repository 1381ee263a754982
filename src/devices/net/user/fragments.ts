import { viewOf } from '../../../bytes.ts';
import type { Timers } from './host-network.ts';
import { type DroppedFrames, type Fragment, MAX_PACKET, maxPayload, type Packet } from './packet.ts';
import { Ranges } from './ranges.ts';

const MAX_UNFINISHED = 32;
const LIFETIME_MS = 15_000;

interface Unfinished {
  readonly bytes: Uint8Array;
  readonly received: Ranges;
  readonly expires: number;
  length?: number;
}

/** Puts fragmented packets together. */
export class Fragments {
  readonly #timers: Timers;
  readonly #dropped: DroppedFrames;
  readonly #unfinished = new Map<string, Unfinished>();

  constructor(timers: Timers, dropped: DroppedFrames) {
    this.#timers = timers;
    this.#dropped = dropped;
  }

  /** Returns the whole packet once its last missing fragment arrives. */
  add(packet: Packet, { id, offset, more }: Fragment): Packet | undefined {
    const data = packet.bytes.subarray(packet.start, packet.end);
    const end = offset + data.length;
    if (data.length === 0 || end > maxPayload(packet.source) || (more && data.length % 8 !== 0)) {
      this.#dropped.malformed++;
      return undefined;
    }
    const key = `${packet.source} ${packet.destination} ${packet.protocol} ${id}`;
    const whole = this.#find(key);
    if (!whole.received.add(offset, end)) {
      this.#dropped.overflow++;
      return undefined;
    }
    const { bytes } = whole;
    bytes.set(data, offset);
    if (!more) whole.length = end;
    if (whole.length === undefined || whole.received.reachFrom(0) < whole.length) return undefined;
    this.#unfinished.delete(key);
    return { ...packet, fragment: undefined, bytes, view: viewOf(bytes), start: 0, end: whole.length };
  }

  #find(key: string): Unfinished {
    const now = this.#timers.now();
    const known = this.#unfinished.get(key);
    if (known && known.expires > now) return known;
    if (known || this.#unfinished.size >= MAX_UNFINISHED) {
      const [oldest] = this.#unfinished.keys();
      this.#unfinished.delete(known ? key : oldest);
      this.#dropped.overflow++;
    }
    const fresh = { bytes: new Uint8Array(MAX_PACKET), received: new Ranges(), expires: now + LIFETIME_MS };
    this.#unfinished.set(key, fresh);
    return fresh;
  }
}
