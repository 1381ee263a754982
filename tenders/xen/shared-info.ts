import { PAGE_SIZE } from '../../abi/architecture.ts';
import { writeBootTime, writeTimeScale } from '../../src/machine/paravirtual-clock.ts';
import type { Services } from '../../src/machine/tender.ts';

/** Offsets in `struct shared_info`, which starts with the first CPU's `vcpu_info`. */
const FIELD = { upcallPending: 0, selector: 8, time: 32, pending: 2048, masked: 2560, bootTime: 3072 };
const PORTS_PER_WORD = 64;
export const PORT_COUNT: number = PORTS_PER_WORD ** 2;

/** The page with the clocks, and with the two-level bitmaps of the event channels. */
export class SharedInfo {
  readonly #page: Uint8Array;
  readonly #upcall: () => void;

  constructor(services: Services, address: number, upcall: () => void) {
    this.#page = services.engine.memory.span(address, PAGE_SIZE, 'write').fill(0);
    this.#upcall = upcall;
    writeTimeScale(services, address + FIELD.time);
    writeBootTime(services, address + FIELD.bootTime);
  }

  signal(port: number): void {
    if (!this.#testAndSet(FIELD.pending, port) && !this.#test(FIELD.masked, port)) this.#announce(port);
  }

  unmask(port: number): void {
    const wasMasked = this.#test(FIELD.masked, port);
    this.#page[FIELD.masked + (port >> 3)] &= ~(1 << (port & 7));
    if (wasMasked && this.#test(FIELD.pending, port)) this.#announce(port);
  }

  #announce(port: number): void {
    if (
      !this.#testAndSet(FIELD.selector, Math.floor(port / PORTS_PER_WORD)) &&
      !this.#testAndSet(FIELD.upcallPending, 0)
    )
      this.#upcall();
  }

  #test(bitmap: number, bit: number): boolean {
    return (this.#page[bitmap + (bit >> 3)] & (1 << (bit & 7))) !== 0;
  }

  #testAndSet(bitmap: number, bit: number): boolean {
    const wasSet = this.#test(bitmap, bit);
    this.#page[bitmap + (bit >> 3)] |= 1 << (bit & 7);
    return wasSet;
  }
}
