import { Duplex } from 'node:stream';
import { types } from 'node:util';
import type { FrameLink } from '../../src/devices/net/frame-link.ts';

/** Frames from the guest that may wait unread. Later ones are dropped, as on a wire. */
const MAX_UNREAD_FRAMES = 1024;

/** A link as a stream of frames. `finish` ends it, once the guest has. */
export function frameStream(link: FrameLink): { stream: Duplex; finish(): void } {
  const stream = new Duplex({
    objectMode: true,
    read(): void {},
    write(frame: unknown, _encoding, done): void {
      link.onDrain = () => {
        if (types.isUint8Array(frame) && !link.send(frame)) return;
        link.onDrain = undefined;
        done(types.isUint8Array(frame) ? undefined : new TypeError('a frame must be a Uint8Array'));
      };
      link.onDrain();
    },
  });
  link.onFrame = (frame) => {
    if (stream.readableLength < MAX_UNREAD_FRAMES) stream.push(Buffer.from(frame));
  };
  return { stream, finish: () => stream.push(null) };
}
