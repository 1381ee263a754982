import type { PortDevice } from './ports.ts';

const [MASTER_PORT, SLAVE_PORT] = [0x20, 0xa0];
export const INTERRUPT_PORTS: readonly number[] = [MASTER_PORT, MASTER_PORT + 1, SLAVE_PORT, SLAVE_PORT + 1];

const CASCADE = 2;
/** ICW1 for edge-triggered, cascaded chips that take an ICW4; that ICW4; and OCW2's unspecific end of interrupt. */
const [INITIALISE, MODE_8086, END_OF_INTERRUPT] = [0x11, 0x01, 0x20];
const NONE = 8;

function lowestBit(bits: number): number {
  return bits === 0 ? NONE : 31 - Math.clz32(bits & -bits);
}

/** One 8259A in fully nested mode. */
class Chip {
  firstVector: number;
  mask: number;
  inService = 0;
  #wordsAwaited = 0;

  constructor(firstVector: number, mask: number) {
    this.firstVector = firstVector;
    this.mask = mask;
  }

  /** The line that it would pass on, or NONE. */
  choose(requests: number): number {
    const line = lowestBit(requests & ~this.mask);
    return line < lowestBit(this.inService) ? line : NONE;
  }

  command(value: number): boolean {
    if (value === INITIALISE) [this.mask, this.inService, this.#wordsAwaited] = [0, 0, 3];
    else if (value === END_OF_INTERRUPT) this.inService &= this.inService - 1;
    return value === INITIALISE || value === END_OF_INTERRUPT;
  }

  data(value: number): boolean {
    const awaited = this.#wordsAwaited;
    if (awaited === 0) this.mask = value;
    else this.#wordsAwaited--;
    if (awaited === 3) this.firstVector = value & ~7;
    return awaited !== 1 || value === MODE_8086;
  }
}

/** A PC's two 8259As, with the vectors that a BIOS gives them and every device masked. */
export class InterruptController implements PortDevice {
  readonly #master = new Chip(0x08, 0xff & ~(1 << CASCADE));
  readonly #slave = new Chip(0x70, 0xff);
  readonly #levels: () => number;
  #edges = 0;

  /** `levels` gives a bit for each line that a PCI device is holding up. */
  constructor(levels: () => number) {
    this.#levels = levels;
  }

  pulse(line: number): void {
    this.#edges |= 1 << line;
  }

  /** Whether a pulse on one of the master's lines would get through. */
  listensTo(line: number): boolean {
    return this.#master.choose(1 << line) === line;
  }

  get hasInterrupt(): boolean {
    return this.#choose() !== undefined;
  }

  /** Returns the vector. */
  acknowledge(): number {
    const line = this.#choose() ?? 7;
    this.#edges &= ~(1 << line);
    this.#master.inService |= 1 << (line < 8 ? line : CASCADE);
    if (line < 8) return this.#master.firstVector + line;
    this.#slave.inService |= 1 << (line - 8);
    return this.#slave.firstVector + line - 8;
  }

  read(port: number, size: number): number | undefined {
    return size === 1 && port & 1 ? this.#chipAt(port).mask : undefined;
  }

  write(port: number, size: number, value: number): boolean {
    const chip = this.#chipAt(port);
    return size === 1 && (port & 1 ? chip.data(value) : chip.command(value));
  }

  #chipAt(port: number): Chip {
    return port < SLAVE_PORT ? this.#master : this.#slave;
  }

  #choose(): number | undefined {
    const requests = this.#edges | this.#levels();
    const behind = this.#slave.choose(requests >> 8);
    const line = this.#master.choose((requests & 0xff) | (behind === NONE ? 0 : 1 << CASCADE));
    return line === NONE ? undefined : line === CASCADE ? 8 + behind : line;
  }
}
