import type { FrameLink } from '../../src/devices/net/frame-link.ts';
import type { Duplex } from './types.ts';

/** Frames from the guest that may wait unread. Later ones are dropped, as on a wire. */
const MOST_UNREAD = 1024;

/** A link as streams of frames. `finish` ends them, once the guest has. */
export function frameStreams(link: FrameLink): { streams: Duplex; finish(): void } {
  let reading: ReadableStreamDefaultController<Uint8Array> | undefined;
  let isOver = false;
  const readable = new ReadableStream<Uint8Array>(
    {
      start(controller): void {
        reading = controller;
      },
      cancel(): void {
        reading = undefined;
      },
    },
    { highWaterMark: MOST_UNREAD },
  );
  const writable = new WritableStream<Uint8Array>({
    async write(frame): Promise<void> {
      if (!(frame instanceof Uint8Array)) throw new TypeError('a frame must be a Uint8Array');
      while (!isOver && !link.send(frame)) {
        await new Promise<void>((resolve) => {
          link.onDrain = resolve;
        });
      }
    },
  });
  link.onFrame = (frame) => {
    if (reading?.desiredSize) reading.enqueue(frame);
  };
  const finish = (): void => {
    isOver = true;
    link.onDrain?.();
    reading?.close();
  };
  return { streams: { readable, writable }, finish };
}
