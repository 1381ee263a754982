import type { ConnectionMessage, Post } from '../../hosts/web/messages.ts';

const LONGEST_MESSAGE = 1 << 16;

/** The caller's end of a TCP connection to the guest. */
export class Connection {
  readonly #id: number;
  readonly #post: Post<ConnectionMessage>;
  readonly #forget: () => void;
  /** The gateway's window bounds these. */
  readonly #inbox: Uint8Array[] = [];
  readonly #waiting: (() => void)[] = [];
  #isUnderWay = false;
  #hasEnded = false;
  #failure: { readonly reason: unknown } | undefined;

  constructor(id: number, post: Post<ConnectionMessage>, forget: () => void) {
    this.#id = id;
    this.#post = post;
    this.#forget = forget;
  }

  receive(message: ConnectionMessage): void {
    if (message.event === 'data') this.#inbox.push(message.bytes);
    else if (message.event === 'taken') this.#isUnderWay = false;
    else if (message.event === 'end') this.#hasEnded = true;
    else this.fail(new TypeError('the guest refused or reset the connection; check the port, and its console'));
    this.#wake();
  }

  /** What has arrived can still be read. */
  fail(reason: unknown): void {
    this.#failure ??= { reason };
    this.#forget();
    this.#wake();
  }

  /** Nothing at the end. */
  async read(): Promise<Uint8Array | undefined> {
    while (this.#inbox.length === 0 && !this.#hasEnded) await this.#news();
    const bytes = this.#inbox.shift();
    if (bytes) this.#post({ type: 'connection', id: this.#id, event: 'taken', count: bytes.length });
    return bytes;
  }

  async write(all: Uint8Array): Promise<void> {
    for (let start = 0; start < all.length; start += LONGEST_MESSAGE) {
      while (this.#isUnderWay) await this.#news();
      this.#isUnderWay = true;
      const bytes = all.slice(start, start + LONGEST_MESSAGE);
      this.#post({ type: 'connection', id: this.#id, event: 'data', bytes }, [bytes]);
    }
  }

  /** Half-closes. */
  end(): void {
    this.#post({ type: 'connection', id: this.#id, event: 'end' });
  }

  abort(reason: unknown): void {
    this.#post({ type: 'connection', id: this.#id, event: 'reset' });
    this.#inbox.length = 0;
    this.#hasEnded = false;
    this.#failure = undefined;
    this.fail(reason);
  }

  #news(): Promise<void> {
    if (this.#failure) throw this.#failure.reason;
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
