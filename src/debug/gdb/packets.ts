// The framing of gdb's remote serial protocol. A payload is a string with one byte in each character.

/** The longest payload in either direction. */
export const PACKET_SIZE = 0x4000;

const INTERRUPT = '\x03';

export type Incoming =
  | { readonly kind: 'packet'; readonly payload: string }
  /** `damaged`: too long, or with a wrong checksum. `resend`: gdb found our last packet damaged. */
  | { readonly kind: 'interrupt' | 'damaged' | 'resend' };

export function hexByte(value: number): string {
  return (value & 0xff).toString(16).padStart(2, '0');
}

function checksum(text: string): string {
  let sum = 0;
  for (let index = 0; index < text.length; index++) sum += text.charCodeAt(index);
  return hexByte(sum);
}

/** The payload has no `$`, `#`, `}` or `*`, or has them escaped. */
export function framePacket(payload: string): string {
  return `$${payload}#${checksum(payload)}`;
}

function unescaped(text: string): string {
  return text.replace(/\}(.)/gs, (_, character) => String.fromCharCode(character.charCodeAt(0) ^ 0x20));
}

/** Cuts a byte stream into packets, and skips whatever lies between them. */
export class PacketReader {
  /** Undefined between packets. */
  #body: string | undefined;
  /** Undefined until the body has ended. */
  #sum: string | undefined;

  read(text: string): Incoming[] {
    return [...text].flatMap((character) => this.#take(character) ?? []);
  }

  #take(character: string): Incoming | undefined {
    if (character === '$') {
      this.#body = '';
      this.#sum = undefined;
    } else if (this.#body === undefined) {
      if (character === INTERRUPT) return { kind: 'interrupt' };
      if (character === '-') return { kind: 'resend' };
    } else if (this.#sum !== undefined) {
      this.#sum += character;
      if (this.#sum.length === 2) return this.#finish(this.#body, this.#sum);
    } else if (character === '#') {
      this.#sum = '';
    } else if (this.#body.length <= PACKET_SIZE) {
      this.#body += character;
    }
    return undefined;
  }

  #finish(body: string, sum: string): Incoming {
    this.#body = undefined;
    const whole = body.length <= PACKET_SIZE && checksum(body) === sum.toLowerCase();
    return whole ? { kind: 'packet', payload: unescaped(body) } : { kind: 'damaged' };
  }
}
