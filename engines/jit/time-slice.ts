import { type Stop, YIELD } from '../../src/cpu/engine.ts';
import { nowMs } from '../../src/time.ts';
import type { Code } from './wasm/code.ts';
import { i32 } from './wasm/scalar.ts';
import { mem } from './wasm/storage.ts';
import type { Operand, Value } from './wasm/value.ts';
import { FIELD } from './workspace.ts';

/** Fuel is counted in instructions. Running out also lets a long loop move into better-compiled code. */
const RATION = 3_000_000;
const SAMPLING_RATION = 30_000;

/** In bytes. A shorter block is charged for at its end, and a longer one each time that it has gone this far. */
export const STRETCH = 0x4000;

/** For code that keeps the fuel in memory. Returns what is left. */
export function burn(code: Code, amount: Operand): Value {
  const fuel = i32.sub(code.loadRaw(mem.i32, 0, FIELD.fuel), amount);
  code.storeRaw(mem.i32, 0, fuel, FIELD.fuel);
  return fuel;
}

/** Decides when translated code stops. Whatever the reason, it is made to run out of fuel. */
export class TimeSlice {
  /** Why the engine is to stop before the next instruction. */
  stop: Stop | undefined = undefined;
  isSampled = false;
  readonly #state: DataView;
  #deadline = 0;
  /** All the fuel that has been burnt, up to the last time that it was set. */
  work = 0;
  #workLimit: number = Infinity;
  #given = -1;

  constructor(state: DataView) {
    this.#state = state;
  }

  begin(sliceMs: number, isSampled: boolean, work = Infinity): void {
    this.stop = undefined;
    this.#workLimit = this.work + work;
    this.#deadline = nowMs() + sliceMs;
    this.isSampled = isSampled;
    this.#refuel();
  }

  end(stop: Stop): void {
    this.stop = stop;
    this.#account();
    this.#state.setInt32(FIELD.fuel, -1, true);
  }

  /** Ends the slice if its time is up. Returns whether it has ended, for that reason or another. */
  checkTime(): boolean {
    if (this.stop === undefined && (nowMs() >= this.#deadline || this.work >= this.#workLimit)) this.end(YIELD);
    return this.stop !== undefined;
  }

  /** Like `checkTime`, but only once the fuel is used up, and with more of it if the slice goes on. */
  checkFuel(): boolean {
    if (this.#state.getInt32(FIELD.fuel, true) >= 0) return false;
    this.#refuel();
    return this.checkTime();
  }

  #account(): void {
    if (this.#given >= 0) this.work += this.#given - this.#state.getInt32(FIELD.fuel, true);
    this.#given = -1;
  }

  #refuel(): void {
    this.#account();
    const ration = this.isSampled ? Math.floor(SAMPLING_RATION * (1 + Math.random())) : RATION;
    const fuel = Math.max(0, Math.min(ration, this.#workLimit - this.work));
    this.#state.setInt32(FIELD.fuel, fuel, true);
    if (this.stop === undefined) this.#given = fuel;
  }
}
