import type { Doorbell } from '../../src/devices/doorbell.ts';
import type { FrameLink } from '../../src/devices/net/frame-link.ts';
import { MAX_FRAME, type NetDevice } from '../../src/devices/net/net-device.ts';
import type { Tally } from './usage.ts';

/** In each direction. */
export const QUEUED_FRAMES = 256;

/** A network card and the far end of its cable, on one thread. The far end gets its frames between slices. */
export class Cable implements NetDevice, FrameLink {
  readonly mtu: number;
  readonly fd = undefined;
  onDrain: FrameLink['onDrain'];
  onFrame: FrameLink['onFrame'];
  onBurstEnd: FrameLink['onBurstEnd'];
  /** The far end cannot take frames for now. */
  isHeld = false;
  readonly #doorbell: Doorbell;
  readonly #tally: Tally;
  readonly #toGuest: Uint8Array[] = [];
  readonly #fromGuest: Uint8Array[] = [];
  #wasFull = false;

  constructor(mtu: number, doorbell: Doorbell, tally: Tally) {
    this.mtu = mtu;
    this.#doorbell = doorbell;
    this.#tally = tally;
  }

  hasFrame(): boolean {
    return this.#toGuest.length > 0;
  }

  read(into: Uint8Array): number {
    const frame = this.#toGuest.shift()?.subarray(0, into.length);
    if (!frame) return 0;
    into.set(frame);
    this.#tally.framesReceived++;
    return frame.length;
  }

  write(frame: Uint8Array): boolean {
    if (this.#fromGuest.length >= QUEUED_FRAMES) return false;
    if (frame.length <= MAX_FRAME) this.#fromGuest.push(frame.slice());
    this.#tally.framesSent++;
    return true;
  }

  unplug(): void {}

  close(): void {}

  send(frame: Uint8Array): boolean {
    if (this.#toGuest.length >= QUEUED_FRAMES) {
      this.#wasFull = true;
      return false;
    }
    if (frame.length > 0 && frame.length <= MAX_FRAME) this.#toGuest.push(frame.slice());
    this.#doorbell.ring();
    return true;
  }

  pump(): void {
    if (!this.isHeld && this.#fromGuest.length > 0) {
      if (this.#fromGuest.length >= QUEUED_FRAMES) this.#doorbell.ring();
      for (const frame of this.#fromGuest.splice(0)) this.onFrame?.(frame);
      this.onBurstEnd?.();
    }
    if (this.#wasFull && this.#toGuest.length < QUEUED_FRAMES) {
      this.#wasFull = false;
      this.onDrain?.();
    }
  }
}
