import type { Stop } from '../../src/cpu/engine.ts';
import { CpuProfile } from '../../src/debug/cpu-profile.ts';
import { LogFile, type Warn } from '../../src/debug/log-file.ts';
import { SymbolTable } from '../../src/debug/symbols.ts';
import { Unwinder } from '../../src/debug/unwind/unwinder.ts';
import type { Observed, Observer } from '../machine/observer.ts';

const INTERVAL_MS = 2;
const SHORTEST_SLICE_MS = 0.05;
const DEEPEST_STACK = 256;

/** Samples the guest's stack after every INTERVAL_MS that it runs, and writes the profile when it ends. */
export function createProfiler({ image, engine }: Observed, path: string, warn: Warn): Observer {
  const file = new LogFile('profile', path, warn);
  const symbols = new SymbolTable(image);
  const unwinder = new Unwinder(image, symbols);
  const profile = new CpuProfile(symbols, (address) => unwinder.functionStart(address));
  // Running time adds up across sleeps. A sample after every slice would find a server only ever about to sleep.
  let ranMs = 0;
  let sleptMs = 0;

  const sample = (): void => {
    if (sleptMs > 0) profile.addIdle(sleptMs);
    const stack = unwinder.unwind(engine.memory, engine.registers, DEEPEST_STACK);
    // A sample is only this late if the host held the guest up: to translate, to wait for a disk, or to run others.
    const hostMs = ranMs > 2 * INTERVAL_MS ? ranMs - INTERVAL_MS : 0;
    profile.addStack(stack, stack.length === DEEPEST_STACK, ranMs - hostMs, hostMs);
    ranMs = 0;
    sleptMs = 0;
  };

  return {
    get sliceMs(): number {
      return Math.max(SHORTEST_SLICE_MS, INTERVAL_MS - ranMs);
    },
    drive(run: () => Stop, asleep: boolean): Stop {
      const started = performance.now();
      const stop = run();
      const elapsed = performance.now() - started;
      if (asleep) sleptMs += elapsed;
      else ranMs += elapsed;
      if (ranMs >= INTERVAL_MS) sample();
      return stop;
    },
    end(): void {
      sample();
      file.append(Buffer.from(JSON.stringify(profile)));
      file.close();
    },
  };
}
