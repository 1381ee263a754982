import type { PortDevice } from './ports.ts';

export const SERIAL_PORTS = { first: 0x3f8, count: 8 };

const REGISTER = { data: 0, interrupts: 1, fifo: 2, line: 3, modem: 4, status: 5 };
const DIVISOR_LATCH = 0x80;
const LOOPBACK = 0x10;
const TRANSMITTER_EMPTY = 0x60;
const NEWLINE = 0x0a;

/** A 16550 that only transmits, without interrupts. It passes on a line at a time. */
export class SerialPort implements PortDevice {
  readonly #print: (bytes: Uint8Array) => void;
  readonly #line = new Uint8Array(4096);
  #length = 0;
  #lineControl = 0;

  constructor(print: (bytes: Uint8Array) => void) {
    this.#print = print;
  }

  read(port: number, size: number): number | undefined {
    const register = port - SERIAL_PORTS.first;
    if (size !== 1) return undefined;
    if (register === REGISTER.status) return TRANSMITTER_EMPTY;
    return register === REGISTER.line ? this.#lineControl : undefined;
  }

  write(port: number, size: number, value: number): boolean {
    const register = port - SERIAL_PORTS.first;
    if (size !== 1) return false;
    if (register <= REGISTER.interrupts && this.#lineControl & DIVISOR_LATCH) return true;
    if (register === REGISTER.interrupts) return value === 0;
    if (register === REGISTER.modem) return !(value & LOOPBACK);
    if (register === REGISTER.line) this.#lineControl = value;
    else if (register === REGISTER.data) {
      this.#line[this.#length++] = value;
      if (value === NEWLINE || this.#length === this.#line.length) this.flush();
    }
    return register <= REGISTER.line;
  }

  flush(): void {
    const length = this.#length;
    this.#length = 0;
    if (length > 0) this.#print(this.#line.subarray(0, length));
  }
}
