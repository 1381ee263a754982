import { MAX_FRAME, type NetDevice } from './net-device.ts';

const MOST_FRAMES = 32;

/**
 * Holds full frames back, since more are likely to follow. Sent one by one, each would wake its reader, which costs the
 * host more than the frame does. They go out with the first shorter frame, or when the guest looks for an answer.
 */
export class Bursts {
  /** Set by a machine that will call `send` whenever its guest waits, and at the end of each slice. */
  isAllowed = false;
  #bytes: Uint8Array | undefined = undefined;
  readonly #ends: number[] = [];
  #device: NetDevice | undefined = undefined;

  /** The device must take every frame at once. */
  wrap(device: NetDevice): NetDevice {
    return {
      mtu: device.mtu,
      get fd(): number | undefined {
        return device.fd;
      },
      hasFrame: () => device.hasFrame(),
      read: (into) => {
        const length = device.read(into);
        if (length === 0) this.send();
        return length;
      },
      write: (frame) => this.#write(device, frame),
      unplug: () => device.unplug(),
      close: () => {
        this.send();
        device.close();
      },
    };
  }

  send(): void {
    if (this.#ends.length === 0 || this.#bytes === undefined) return;
    let start = 0;
    for (const end of this.#ends) {
      this.#device?.write(this.#bytes.subarray(start, end));
      start = end;
    }
    this.#ends.length = 0;
  }

  #write(device: NetDevice, frame: Uint8Array): boolean {
    const ends = this.#ends;
    const isHeld = this.isAllowed && frame.length >= device.mtu && frame.length <= MAX_FRAME;
    if (!isHeld || device !== this.#device || (ends.at(-1) ?? 0) + frame.length > MAX_FRAME) this.send();
    if (!isHeld) return device.write(frame);
    const start = ends.at(-1) ?? 0;
    this.#device = device;
    this.#bytes ??= new Uint8Array(MAX_FRAME);
    this.#bytes.set(frame, start);
    if (ends.push(start + frame.length) === MOST_FRAMES) this.send();
    return true;
  }
}
