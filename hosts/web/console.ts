import type { ConsoleDevice } from '../../src/devices/console.ts';
import type { HostMessage, Post } from './messages.ts';

const CAPACITY = 1 << 16;

/** Collects a guest's output, and sends it on whenever the caller has taken what came before. */
export class MessageConsole implements ConsoleDevice {
  readonly retryMs = Infinity;
  readonly #buffer = new Uint8Array(CAPACITY);
  readonly #post: Post<HostMessage>;
  #length = 0;
  #isUnderWay = false;

  constructor(post: Post<HostMessage>) {
    this.#post = post;
  }

  write(bytes: Uint8Array): number {
    if (this.#length === CAPACITY) this.pump();
    const part = bytes.subarray(0, CAPACITY - this.#length);
    this.#buffer.set(part, this.#length);
    this.#length += part.length;
    return part.length;
  }

  pump(): void {
    if (this.#isUnderWay || this.#length === 0) return;
    const bytes = this.#buffer.slice(0, this.#length);
    this.#length = 0;
    this.#isUnderWay = true;
    this.#post({ type: 'console', bytes }, [bytes]);
  }

  /** The caller is ready for more, or the guest has ended. */
  release(): void {
    this.#isUnderWay = false;
    this.pump();
  }
}
