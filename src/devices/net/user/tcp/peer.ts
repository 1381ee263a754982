import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

/** The host's side of a connection. Whichever way it ends, what the guest was told had arrived is written first. */
export class Peer {
  /** Called when everything written so far has left. */
  onFlushed: (() => void) | undefined;
  readonly stream: Duplex;
  #writes = 0;
  #ending = false;
  #fate: 'close' | 'reset' | undefined;

  constructor(stream: Duplex) {
    this.stream = stream;
  }

  write(data: Buffer): void {
    this.#writes++;
    this.stream.write(data, () => {
      if (--this.#writes > 0) return;
      this.#settle();
      this.onFlushed?.();
    });
  }

  /** Half-closes. */
  end(): void {
    if (this.#ending) return;
    this.#ending = true;
    this.#settle();
  }

  /** Closes, or resets if the guest's stream was cut short. */
  release(fate: 'close' | 'reset'): void {
    this.#fate = this.#ending ? 'close' : fate;
    this.onFlushed = undefined;
    // Closing a socket with unread input would reset it, and lose the output that the system still holds.
    this.stream.removeAllListeners('data').resume();
    this.#settle();
  }

  /** Resets at once. */
  abort(): void {
    const { stream } = this;
    if (stream.destroyed) return;
    // Node cannot reset a socket that is connecting or shutting down.
    if (stream instanceof Socket && !stream.connecting && !stream.writableEnded) stream.resetAndDestroy();
    else stream.destroy();
  }

  #settle(): void {
    if (this.#writes > 0 || this.stream.destroyed) return;
    if (this.#fate === 'reset') this.abort();
    else if (this.#fate === 'close') setImmediate(() => this.stream.destroy());
    else if (this.#ending) this.stream.end();
  }
}
