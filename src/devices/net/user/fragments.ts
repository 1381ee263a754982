import type { Timers } from './host-network.ts';
import { type DroppedFrames, IP_HEADER, MAX_PACKET, type Packet, viewOf } from './packet.ts';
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
  add(fragment: Packet): Packet | undefined {
    const { fragmentOffset, moreFragments, headerStart } = fragment;
    const data = fragment.bytes.subarray(fragment.start, fragment.end);
    const end = fragmentOffset + data.length;
    if (data.length === 0 || IP_HEADER + end > MAX_PACKET || (moreFragments && data.length % 8 !== 0)) {
      this.#dropped.malformed++;
      return undefined;
    }
    const key = `${fragment.source} ${fragment.destination} ${fragment.protocol} ${fragment.id}`;
    const whole = this.#find(key);
    if (!whole.received.add(fragmentOffset, end)) {
      this.#dropped.overflow++;
      return undefined;
    }
    const { bytes } = whole;
    bytes.set(data, IP_HEADER + fragmentOffset);
    if (fragmentOffset === 0) bytes.set(fragment.bytes.subarray(headerStart, headerStart + IP_HEADER));
    if (!moreFragments) whole.length = end;
    if (whole.length === undefined || whole.received.reachFrom(0) < whole.length) return undefined;
    this.#unfinished.delete(key);
    const layout = { headerStart: 0, start: IP_HEADER, end: IP_HEADER + whole.length };
    return { ...fragment, ...layout, fragmentOffset: 0, moreFragments: false, bytes, view: viewOf(bytes) };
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
