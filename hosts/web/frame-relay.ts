// The two halves of a cable that leads from the guest's worker to its caller.
import type { FrameLink } from '../../src/devices/net/frame-link.ts';
import { type Cable, QUEUED_FRAMES } from './cable.ts';
import type { FrameMessage, Post } from './messages.ts';

/** The worker's half. Gives the function that takes the caller's messages. */
export function relayFrames(cable: Cable, handle: number, post: Post<FrameMessage>): (message: FrameMessage) => void {
  const fromGuest: Uint8Array[] = [];
  let toGuest: Uint8Array[] = [];
  const feed = (): void => {
    while (toGuest.length > 0 && cable.send(toGuest[0])) toGuest.shift();
    if (toGuest.length === 0) post({ type: 'frames-taken', handle });
  };
  cable.onDrain = feed;
  cable.onFrame = (frame) => fromGuest.push(frame);
  cable.onBurstEnd = () => {
    cable.isHeld = true;
    post({ type: 'frames', handle, frames: fromGuest.splice(0) });
  };
  return (message) => {
    if (message.type === 'frames') {
      toGuest = [...message.frames];
      feed();
    } else {
      cable.isHeld = false;
      cable.pump();
    }
  };
}

/** The caller's half. */
export class RelayedLink implements FrameLink {
  onDrain: FrameLink['onDrain'];
  onFrame: FrameLink['onFrame'];
  readonly #handle: number;
  readonly #post: Post<FrameMessage>;
  readonly #queue: Uint8Array[] = [];
  #isUnderWay = false;

  constructor(handle: number, post: Post<FrameMessage>) {
    this.#handle = handle;
    this.#post = post;
  }

  send(frame: Uint8Array): boolean {
    if (this.#queue.length >= QUEUED_FRAMES) return false;
    this.#queue.push(new Uint8Array(frame));
    this.#flush();
    return true;
  }

  receive(message: FrameMessage): void {
    if (message.type === 'frames') {
      for (const frame of message.frames) this.onFrame?.(frame);
      this.#post({ type: 'frames-taken', handle: this.#handle });
    } else {
      this.#isUnderWay = false;
      this.#flush();
      this.onDrain?.();
    }
  }

  #flush(): void {
    if (this.#isUnderWay || this.#queue.length === 0) return;
    this.#isUnderWay = true;
    this.#post({ type: 'frames', handle: this.#handle, frames: this.#queue.splice(0) });
  }
}
