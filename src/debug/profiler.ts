import { utf8 } from '../bytes.ts';
import type { Stop } from '../cpu/engine.ts';
import type { Log } from '../host.ts';
import type { Observed, Observer } from '../machine/observer.ts';
import { nowMs } from '../time.ts';
import { CpuProfile } from './cpu-profile.ts';
import { SymbolTable } from './symbols.ts';
import { Unwinder } from './unwind/unwinder.ts';

const INTERVAL_MS = 2;
/** Deep stacks are slow to unwind, so samples come less often until they cost this share of the guest's time. */
const SAMPLING_SHARE = 0.025;
const LONGEST_INTERVAL_MS = 10;
/** The cost is averaged slowly, so that a stack's own depth has no bearing on how often it is seen. */
const LATEST_COST_WEIGHT = 1 / 16;
const SHORTEST_SLICE_MS = 0.05;
const DEEPEST_STACK = 256;

/** Samples the guest's stack after every few milliseconds that it runs, and writes the profile when it ends. */
export function createProfiler({ image, engine }: Observed, file: Log): Observer {
  const symbols = new SymbolTable(image);
  const unwinder = new Unwinder(image, symbols);
  const profile = new CpuProfile(symbols, (address) => unwinder.functionStart(address));
  // Running time adds up across sleeps. A sample after every slice would find a server only ever about to sleep.
  let ranMs = 0;
  let sleptMs = 0;
  let costMs = 0;
  let intervalMs = INTERVAL_MS;

  const sample = (): void => {
    const started = nowMs();
    if (sleptMs > 0) profile.addIdle(sleptMs);
    const stack = unwinder.unwind(engine.memory, engine.registers, DEEPEST_STACK);
    // A sample is only this late if the host held the guest up: to translate, to wait for a disk, or to run others.
    const hostMs = ranMs > intervalMs + INTERVAL_MS ? ranMs - intervalMs : 0;
    profile.addStack(stack, stack.length === DEEPEST_STACK, ranMs - hostMs, hostMs);
    ranMs = 0;
    sleptMs = 0;
    costMs += (nowMs() - started - costMs) * LATEST_COST_WEIGHT;
    intervalMs = Math.min(LONGEST_INTERVAL_MS, Math.max(INTERVAL_MS, costMs / SAMPLING_SHARE));
  };

  return {
    takesSamples: true,
    get sliceMs(): number {
      return Math.max(SHORTEST_SLICE_MS, Math.min(INTERVAL_MS, intervalMs - ranMs));
    },
    drive(run: () => Stop, asleep: boolean): Stop {
      const started = nowMs();
      const stop = run();
      const elapsed = nowMs() - started;
      if (asleep) sleptMs += elapsed;
      else ranMs += elapsed;
      if (ranMs >= intervalMs) sample();
      return stop;
    },
    end(): void {
      sample();
      file.append(utf8(JSON.stringify(profile)));
      file.close();
    },
  };
}
