import type { Clock } from '../../src/devices/clock.ts';
import type { PortDevice } from './ports.ts';

const [COUNTER_PORT, CONTROL_PORT] = [0x40, 0x43];
export const TIMER_PORTS: readonly number[] = [COUNTER_PORT, CONTROL_PORT];

const TICKS_PER_MS = 1193.182;
const FULL_COUNT = 0x1_0000;
const LATCH = 0;
/** Control words for channel 0, in binary and with both bytes: modes 0 and 4 fire once, and mode 2 repeats. */
const REPEATS = new Map([
  [0x30, false],
  [0x34, true],
  [0x38, false],
]);

/** Channel 0 of an 8254. It starts as a BIOS leaves it, at 18.2 Hz. */
export class IntervalTimer implements PortDevice {
  readonly #clock: Clock;
  readonly #epoch: bigint;
  #repeats = true;
  #count = FULL_COUNT;
  /** In ticks, as `#now` counts them. */
  #loadedAt = 0;
  #firesAt = FULL_COUNT;
  #lowByte: number | undefined;
  #unread: number[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#epoch = clock.monotonic();
  }

  get msLeft(): number {
    return (this.#firesAt - this.#now()) / TICKS_PER_MS;
  }

  /** Whether it has fired since it was last asked or loaded. */
  takePulse(): boolean {
    const late = this.#now() - this.#firesAt;
    if (late < 0) return false;
    this.#firesAt += this.#repeats ? late - (late % this.#count) + this.#count : Infinity;
    return true;
  }

  read(port: number, size: number): number | undefined {
    if (port !== COUNTER_PORT || size !== 1) return undefined;
    this.#latch();
    return this.#unread.shift();
  }

  write(port: number, size: number, value: number): boolean {
    if (size !== 1) return false;
    if (port === COUNTER_PORT) this.#load(value);
    else if (value === LATCH) this.#latch();
    else {
      const repeats = REPEATS.get(value);
      if (repeats === undefined) return false;
      [this.#repeats, this.#firesAt, this.#lowByte, this.#unread] = [repeats, Infinity, undefined, []];
    }
    return true;
  }

  #now(): number {
    return (Number(this.#clock.monotonic() - this.#epoch) / 1e6) * TICKS_PER_MS;
  }

  #load(byte: number): void {
    const low = this.#lowByte;
    this.#lowByte = low === undefined ? byte : undefined;
    if (low === undefined) return;
    // The chip would finish its period first in mode 2. Solo5 relies on QEMU and KVM, which start again at once.
    this.#count = low + (byte << 8) || FULL_COUNT;
    this.#loadedAt = this.#now();
    this.#firesAt = this.#loadedAt + this.#count;
  }

  #latch(): void {
    if (this.#unread.length > 0) return;
    const elapsed = Math.floor(this.#now() - this.#loadedAt);
    const value = this.#count - (elapsed % (this.#repeats ? this.#count : FULL_COUNT));
    this.#unread = [value & 0xff, (value >> 8) & 0xff];
  }
}
