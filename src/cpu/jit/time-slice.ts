import type { Stop } from '../engine.ts';
import { FIELD } from './workspace.ts';

/** Fuel is counted in instructions. Running out also lets a long loop move into better-compiled code. */
const FUEL_PER_MS = 400_000;
const MOST_FUEL = 4_000_000;
const LEAST_FUEL = 50_000;

/** Decides when translated code stops. Whatever the reason, it is made to run out of fuel. */
export class TimeSlice {
  /** Why the engine is to stop before the next instruction. */
  stop: Stop | undefined = undefined;
  private readonly state: DataView;
  private deadline = 0;
  private ration = 0;

  constructor(state: DataView) {
    this.state = state;
  }

  begin(sliceMs: number): void {
    this.stop = undefined;
    this.deadline = performance.now() + sliceMs;
    this.ration = Math.max(LEAST_FUEL, Math.min(MOST_FUEL, sliceMs * FUEL_PER_MS));
    this.state.setInt32(FIELD.fuel, this.ration, true);
  }

  end(stop: Stop): void {
    this.stop = stop;
    this.state.setInt32(FIELD.fuel, -1, true);
  }

  /** Ends the slice if its time is up. Returns whether it has ended, for that reason or another. */
  checkTime(): boolean {
    if (this.stop === undefined && performance.now() >= this.deadline) this.end({ kind: 'yield' });
    return this.stop !== undefined;
  }

  /** Like `checkTime`, but only once the fuel is used up, and with more of it if the slice goes on. */
  checkFuel(): boolean {
    if (this.state.getInt32(FIELD.fuel, true) >= 0) return false;
    this.state.setInt32(FIELD.fuel, this.ration, true);
    return this.checkTime();
  }
}
