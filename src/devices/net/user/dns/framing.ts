import { concat } from '../../../../bytes.ts';

/** On TCP each message follows its length in two bytes. */
export function withLength(message: Uint8Array): Uint8Array {
  return concat([Uint8Array.of(message.length >> 8, message.length), message]);
}

/** Cuts a TCP stream into messages. */
export class MessageSplitter {
  #rest: Uint8Array = new Uint8Array(0);

  get held(): number {
    return this.#rest.length;
  }

  get hasMessage(): boolean {
    return this.held >= 2 && this.held >= this.#end;
  }

  add(chunk: Uint8Array): void {
    this.#rest = concat([this.#rest, chunk]);
  }

  take(): Uint8Array {
    const message = this.#rest.subarray(2, this.#end);
    this.#rest = this.#rest.subarray(this.#end);
    return message;
  }

  get #end(): number {
    return 2 + this.#rest[0] * 256 + this.#rest[1];
  }
}
