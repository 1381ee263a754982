// Carries memory checks across joins. A part relies on what all its common ways in have checked, and each other way
// makes up for what it lacks. So a rare call, such as one to a garbage collector, costs the usual path nothing.
import { present } from '../present.ts';
import { type CheckedRegister, isSameCheck } from '../region/access-checks.ts';
import type { Goto, Part } from '../region/steps.ts';
import type { Register } from '../state.ts';

/** A way in is rare if another is taken this many times as often. */
const RARITY = 8;

interface Arrival {
  readonly step: Goto;
  readonly checked: readonly CheckedRegister[];
  readonly frequency: number;
}

interface Join {
  readonly arrivals: Arrival[];
  /** Known once the part has started. */
  start?: { address: number; route: number; checked: readonly CheckedRegister[]; uses: readonly number[] };
}

function has({ checked }: Arrival, one: CheckedRegister): boolean {
  return checked.some((other) => isSameCheck(one, other));
}

export class JoinChecks {
  readonly #joins = new Map<Part, Join>();
  readonly #stackPointer: Register;

  constructor(stackPointer: Register) {
    this.#stackPointer = stackPointer;
  }

  /** The step that ends a path to `part`. */
  arrive(part: Part, checked: readonly CheckedRegister[], frequency: number): Goto {
    const step: Goto = { kind: 'goto', part };
    const join = this.#joins.get(part) ?? { arrivals: [] };
    join.arrivals.push({ step, checked, frequency });
    this.#joins.set(part, join);
    // What a loop relies on is needed all the way round.
    for (const { check } of join.start?.checked ?? []) check.uses++;
    return step;
  }

  /** What the part may rely on, now that all ways in are known but those round a loop. */
  start(part: Part, isLoop: boolean, address: number, route: number): readonly CheckedRegister[] {
    const join = present(this.#joins.get(part));
    const most = join.arrivals.reduce((found, { frequency }) => Math.max(found, frequency), 0);
    const common = join.arrivals.filter(({ frequency }) => !(frequency * RARITY < most));
    // Only the stack pointer can be expected to be the same each time round.
    const checked = common[0].checked.filter(
      (one) => (!isLoop || one.register === this.#stackPointer) && common.every((arrival) => has(arrival, one)),
    );
    join.start = { address, route, checked, uses: checked.map(({ check }) => check.uses) };
    return checked;
  }

  /** After all parts are built. A check that nothing used from a join on need not be made up for. */
  finish(): void {
    for (const { arrivals, start } of this.#joins.values()) {
      const { address, route, checked, uses } = present(start);
      const needed = checked.filter(({ check }, index) => check.uses > uses[index]);
      for (const arrival of arrivals) {
        const checks = needed.filter((one) => !has(arrival, one));
        if (checks.length > 0) arrival.step.lacks = { checks, address, route };
      }
    }
  }
}
