import { MIB } from '../../abi/architecture.ts';

/** How much of the console is kept, both as text and for a stream that nobody has started to read. */
const LIMIT = 16 * MIB;

/** A guest's output, as a stream and as text. A stream that is being read holds the guest back; an unread one does not. */
export class ConsoleCapture {
  readonly stream: ReadableStream<Uint8Array>;
  readonly listeners = new Set<() => void>();
  readonly #decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  readonly #askForMore: () => void;
  readonly #unread: Uint8Array[] = [];
  #unreadLength = 0;
  #text = '';
  #reader: 'none yet' | 'reading' | 'gone' = 'none yet';
  #owesAnswer = false;
  #isFinished = false;
  #onNews: (() => void) | undefined;

  constructor(askForMore: () => void) {
    this.#askForMore = askForMore;
    const cancel = (): void => {
      this.#reader = 'gone';
      this.#unread.length = 0;
      this.#answer();
    };
    this.stream = new ReadableStream({ pull: (controller) => this.#pull(controller), cancel }, { highWaterMark: 0 });
  }

  get text(): string {
    return this.#text.slice(-LIMIT);
  }

  receive(chunk: Uint8Array): void {
    this.#text += this.#decoder.decode(chunk, { stream: true });
    if (this.#text.length > 2 * LIMIT) this.#text = this.text;
    if (this.#reader !== 'gone') {
      this.#unread.push(chunk);
      this.#unreadLength += chunk.length;
      while (this.#reader === 'none yet' && this.#unreadLength - this.#unread[0].length >= LIMIT) this.#shift();
    }
    this.#owesAnswer = true;
    if (this.#reader !== 'reading') this.#answer();
    this.#onNews?.();
    for (const listener of this.listeners) listener();
  }

  finish(): void {
    this.#text += this.#decoder.decode();
    this.#isFinished = true;
    this.#onNews?.();
  }

  #shift(): Uint8Array | undefined {
    const chunk = this.#unread.shift();
    this.#unreadLength -= chunk?.length ?? 0;
    return chunk;
  }

  #answer(): void {
    if (this.#owesAnswer) this.#askForMore();
    this.#owesAnswer = false;
  }

  async #pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    this.#reader = 'reading';
    if (this.#unread.length === 0 && !this.#isFinished) {
      await new Promise<void>((resolve) => {
        this.#onNews = resolve;
      });
    }
    if (this.#reader !== 'reading') return;
    const chunk = this.#shift();
    if (chunk) controller.enqueue(chunk);
    else controller.close();
    if (this.#unread.length === 0) this.#answer();
  }
}
