// A register's new value is stored at once if the path is going to store it anyway. One that the path replaces first
// is stored only by the guards in between, when they fail.
import type { Part, Path } from '../region/steps.ts';
import type { Register } from '../state.ts';

function mark(path: Path): void {
  let spared = new Set<Register>();
  for (let index = path.length - 1; index >= 0; index--) {
    const step = path[index];
    if (step.kind === 'set') {
      step.isStoredAtOnce = step.register.flagBit === 0 && !spared.has(step.register);
      spared.add(step.register);
    } else if (step.kind === 'goto') spared = new Set(step.part.dirty);
    else if (step.kind === 'call' || step.kind === 'emulate') spared.clear();
    else if (step.kind === 'fork') mark(step.path);
    else if (step.kind === 'switch') for (const inner of step.paths) mark(inner);
  }
}

export function chooseEarlyStores(parts: readonly Part[]): void {
  for (const { path } of parts) mark(path);
}
