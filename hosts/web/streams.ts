import type { Stream } from '../../src/devices/net/user/host-network.ts';
import type { ConnectionMessage, Post } from './messages.ts';

/** A connection whose peer is the caller, as the gateway sees it. */
export class MessageStream implements Stream {
  onData: Stream['onData'];
  onEnd: Stream['onEnd'];
  onFlushed: Stream['onFlushed'];
  onFailure: Stream['onFailure'];
  onClose: Stream['onClose'];
  unsent = 0;
  readonly #id: number;
  readonly #post: Post<ConnectionMessage>;
  readonly #forget: () => void;
  /** The caller waits for `taken`, so these are few. */
  readonly #inbox: (Uint8Array | 'end')[] = [];
  #isPaused = true;
  #hasEnded = false;
  #isClosed = false;

  constructor(id: number, post: Post<ConnectionMessage>, forget: () => void) {
    this.#id = id;
    this.#post = post;
    this.#forget = forget;
  }

  receive(message: ConnectionMessage): void {
    if (message.event === 'reset') this.fail();
    else if (message.event === 'taken') {
      this.unsent -= message.count;
      if (this.unsent === 0) this.onFlushed?.();
    } else {
      this.#inbox.push(message.event === 'data' ? message.bytes : 'end');
      this.#deliver();
    }
  }

  fail(): void {
    if (this.#isClosed) return;
    this.#release();
    this.onFailure?.('unreachable');
  }

  write(data: Uint8Array): boolean {
    const bytes = data.slice();
    this.unsent += bytes.length;
    this.#post({ type: 'connection', id: this.#id, event: 'data', bytes }, [bytes]);
    return true;
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    if (this.#inbox.length > 0) queueMicrotask(() => this.#deliver());
  }

  end(): void {
    if (!this.#hasEnded) this.#post({ type: 'connection', id: this.#id, event: 'end' });
    this.#hasEnded = true;
  }

  /** What was written has left already. After an `end`, the caller takes a reset to be about its own writes alone. */
  close(): void {
    this.abort();
  }

  abort(): void {
    if (this.#isClosed) return;
    this.#post({ type: 'connection', id: this.#id, event: 'reset' });
    this.#release();
  }

  #release(): void {
    this.#isClosed = true;
    this.#forget();
    queueMicrotask(() => this.onClose?.());
  }

  #deliver(): void {
    while (!this.#isClosed && (!this.#isPaused || this.#inbox[0] === 'end')) {
      const next = this.#inbox.shift();
      if (next === undefined) return;
      if (next === 'end') this.onEnd?.();
      else {
        this.#post({ type: 'connection', id: this.#id, event: 'taken', count: next.length });
        this.onData?.(next);
      }
    }
  }
}
