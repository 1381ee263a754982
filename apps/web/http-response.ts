// Reads an HTTP/1.1 response (RFC 9112). The guest is untrusted, so whatever is buffered has a limit.
import { concat } from '../../src/bytes.ts';
import type { Connection } from './connection.ts';

const LONGEST_HEAD = 1 << 16;
const LINE_FEED = 10;

export interface Head {
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers;
}

function malformed(what: string): TypeError {
  return new TypeError(`the guest's answer ${what}; check that the port serves plain HTTP`);
}

export class ResponseReader {
  readonly #connection: Pick<Connection, 'read'>;
  #rest: Uint8Array = new Uint8Array();
  /** What lines may still take. */
  #budget = LONGEST_HEAD;

  constructor(connection: Pick<Connection, 'read'>) {
    this.#connection = connection;
  }

  /** Passes over interim responses. */
  async head(): Promise<Head> {
    const [, code, statusText = ''] =
      /^HTTP\/1\.\d ([1-5]\d\d)(?: ([\t -~\x80-\xff]*))?$/.exec(await this.#line()) ?? [];
    if (code === undefined) throw malformed('has no status line');
    const headers = new Headers();
    for (let line = await this.#line(); line !== ''; line = await this.#line()) {
      const [, name, value] = /^([\w!#$%&'*+.^`|~-]+):([^\0\r]*)$/.exec(line) ?? [];
      if (name === undefined) throw malformed('has a broken header');
      headers.append(name, value);
    }
    return Number(code) < 200 ? this.head() : { status: Number(code), statusText, headers };
  }

  body(headers: Headers): AsyncGenerator<Uint8Array> {
    if (/\bchunked$/i.test(headers.get('transfer-encoding') ?? '')) return this.#chunks();
    const length = headers.get('content-length');
    if (length === null) return this.#bytes(Infinity);
    if (!/^(\d{1,15})(, \1)*$/.test(length)) throw malformed('has a broken Content-Length');
    return this.#bytes(Number.parseInt(length, 10));
  }

  async *#chunks(): AsyncGenerator<Uint8Array> {
    for (;;) {
      this.#budget = LONGEST_HEAD;
      const digits = /^([\da-f]{1,12})[ \t]*(;|$)/i.exec(await this.#line())?.[1];
      if (digits === undefined) throw malformed('has a broken chunk');
      const length = Number.parseInt(digits, 16);
      if (length === 0) break;
      yield* this.#bytes(length);
      if ((await this.#line()) !== '') throw malformed('has a broken chunk');
    }
    while ((await this.#line()) !== '');
  }

  async *#bytes(count: number): AsyncGenerator<Uint8Array> {
    for (let left = count; left > 0; ) {
      if (!(await this.#fill())) {
        if (count === Infinity) return;
        throw malformed('was cut short');
      }
      const part = this.#take(left);
      left -= part.length;
      yield part;
    }
  }

  async #line(): Promise<string> {
    const parts: Uint8Array[] = [];
    while (parts.at(-1)?.at(-1) !== LINE_FEED) {
      if (!(await this.#fill())) throw malformed('was cut short');
      const part = this.#take(this.#rest.indexOf(LINE_FEED) + 1 || Infinity);
      this.#budget -= part.length;
      if (this.#budget < 0) throw malformed(`has more than ${LONGEST_HEAD / 1024} KiB of headers`);
      parts.push(part);
    }
    return Array.from(concat(parts), (byte) => String.fromCharCode(byte))
      .join('')
      .replace(/\r?\n$/, '');
  }

  #take(most: number): Uint8Array {
    const part = this.#rest.subarray(0, most);
    this.#rest = this.#rest.subarray(part.length);
    return part;
  }

  async #fill(): Promise<boolean> {
    while (this.#rest.length === 0) {
      const more = await this.#connection.read();
      if (!more) return false;
      this.#rest = more;
    }
    return true;
  }
}
