// Carries memory checks across joins. A part relies on what all its common ways in have checked, and each other way
// makes up for what it has lost. So a rare call, such as one to a garbage collector, costs the usual path nothing.
import { present } from '../present.ts';
import { type CheckedRegister, isSameCheck } from '../region/access-checks.ts';
import type { PathBuilder } from '../region/path-builder.ts';
import type { Goto, Part } from '../region/steps.ts';
import type { Register } from '../state.ts';

/** A way in is rare if another is taken this many times as often. */
const RARITY = 16;

interface Arrival {
  readonly step: Goto;
  readonly checked: readonly CheckedRegister[];
  readonly lost: readonly CheckedRegister[];
  readonly frequency: number;
}

interface Join {
  readonly arrivals: Arrival[];
  /** Known once the part has started. */
  start?: { address: number; route: number; checked: readonly CheckedRegister[]; uses: readonly number[] };
}

function has(checked: readonly CheckedRegister[], one: CheckedRegister): boolean {
  return checked.some((other) => isSameCheck(one, other));
}

export class JoinChecks {
  readonly #joins = new Map<Part, Join>();
  readonly #stackPointer: Register;

  constructor(stackPointer: Register) {
    this.#stackPointer = stackPointer;
  }

  /** The step that ends a path to `part`. */
  arrive(part: Part, builder: PathBuilder, frequency: number): Goto {
    const step: Goto = { kind: 'goto', part };
    const join = this.#joins.get(part) ?? { arrivals: [] };
    join.arrivals.push({ step, checked: builder.checkedRegisters(), lost: builder.lostChecks, frequency });
    this.#joins.set(part, join);
    // What a loop relies on is needed all the way round.
    for (const { check } of join.start?.checked ?? []) check.uses++;
    return step;
  }

  /** What the part may rely on, now that all ways in are known but those round a loop. */
  start(part: Part, isLoop: boolean, address: number, route: number): readonly CheckedRegister[] {
    const join = present(this.#joins.get(part));
    const most = join.arrivals.reduce((found, { frequency }) => Math.max(found, frequency), 0);
    const isRare = ({ frequency }: Arrival): boolean => frequency * RARITY < most;
    // Without a check of its own before a call, a way may well have no pointer in that register.
    const serves = (arrival: Arrival, one: CheckedRegister): boolean =>
      has(arrival.checked, one) || (isRare(arrival) && has(arrival.lost, one));
    // Only the stack pointer can be expected to be the same each time round.
    const checked = present(join.arrivals.find((arrival) => !isRare(arrival))).checked.filter(
      (one) => (!isLoop || one.register === this.#stackPointer) && join.arrivals.every((way) => serves(way, one)),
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
        const checks = needed.filter((one) => !has(arrival.checked, one));
        if (checks.length > 0) arrival.step.lacks = { checks, address, route };
      }
    }
  }
}
