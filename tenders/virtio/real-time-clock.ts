import type { Clock } from '../../src/devices/clock.ts';
import type { PortDevice } from './ports.ts';

const [INDEX_PORT, DATA_PORT] = [0x70, 0x71];
export const CLOCK_PORTS: readonly number[] = [INDEX_PORT, DATA_PORT];

const [STATUS_A, STATUS_B] = [0x0a, 0x0b];
/** A 32 kHz crystal with no update in progress; and 24 hours in BCD. */
const [RUNNING, HOURS_24] = [0x26, 0x02];
const FIELDS: Readonly<Record<number, ((date: Date) => number) | undefined>> = {
  0: (date) => date.getUTCSeconds(),
  2: (date) => date.getUTCMinutes(),
  4: (date) => date.getUTCHours(),
  6: (date) => date.getUTCDay() + 1,
  7: (date) => date.getUTCDate(),
  8: (date) => date.getUTCMonth() + 1,
  9: (date) => date.getUTCFullYear() % 100,
};
/** Long enough for a guest that has looked at status A to read all fields of one instant. */
const HOLD_MS = 20;

/** The time of day in an MC146818, which cannot be set. */
export class RealTimeClock implements PortDevice {
  readonly #clock: Clock;
  #index = 0;
  #heldMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  read(port: number, size: number): number | undefined {
    if (port !== DATA_PORT || size !== 1) return undefined;
    const now = Number(this.#clock.wall() / 1_000_000n);
    if (this.#index === STATUS_A || Math.abs(now - this.#heldMs) > HOLD_MS) this.#heldMs = now;
    if (this.#index === STATUS_A) return RUNNING;
    if (this.#index === STATUS_B) return HOURS_24;
    const value = FIELDS[this.#index]?.(new Date(this.#heldMs));
    return value && Math.floor(value / 10) * 16 + (value % 10);
  }

  write(port: number, size: number, value: number): boolean {
    // The top bit masks NMIs, of which there are none.
    this.#index = value & 0x7f;
    return port === INDEX_PORT && size === 1;
  }
}
