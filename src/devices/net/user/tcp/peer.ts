import type { Stream } from '../host-network.ts';

/** The host's side of a connection. It remembers an end that comes before the guest has accepted. */
export class Peer {
  readonly stream: Stream;
  hasEnded = false;
  onEnd: (() => void) | undefined;

  constructor(stream: Stream) {
    this.stream = stream;
    stream.onEnd = () => {
      this.hasEnded = true;
      this.onEnd?.();
    };
  }
}
