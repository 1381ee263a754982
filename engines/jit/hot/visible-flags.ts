// Finds the flags that a region need not store where its paths join. Every way out counts as a look at all of them.
import type { Part, Path } from '../region/steps.ts';
import { ALL_FLAGS } from '../state.ts';

/** Those of `unset` that the path may look at before it sets them. */
function visibleIn(path: Path, unsetAtStart: number): number {
  let unset = unsetAtStart;
  let visible = 0;
  for (let index = 0; index < path.length && (unset & ~visible) !== 0; index++) {
    const step = path[index];
    if (step.kind === 'set') unset &= ~step.register.flagBit;
    else if (step.kind === 'fetch' || step.kind === 'fetch-lazily') visible |= unset & step.register.flagBit;
    else if (step.kind === 'goto' && step.lacks === undefined) visible |= unset & step.part.visibleFlags;
    else if (step.kind === 'fork') visible |= visibleIn(step.path, unset);
    else if (step.kind === 'if') visible |= visibleIn(step.ifTrue, unset) | visibleIn(step.ifFalse, unset);
    else if (step.kind !== 'evaluate' && step.kind !== 'summary') visible |= unset;
  }
  return visible;
}

/** Until a part has had its turn, all flags count as visible in it. So one pass is sound, and best from the end. */
export function findVisibleFlags(parts: readonly Part[]): void {
  for (const part of parts.toReversed()) part.visibleFlags = visibleIn(part.path, ALL_FLAGS);
}
