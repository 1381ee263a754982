import { type EngineDebug, type Stop, type Watchpoint, YIELD } from '../../cpu/engine.ts';
import { Astray, type Mark, NO_POINTS, type Points, type Stage, Traveller } from './traveller.ts';

/** How near to a mark a checkpoint has to come, in work, before single steps take over. */
const NEAR = 1000;
/** Each checkpoint on the way there is this many times nearer than the last. */
const NARROWING = 32;
const AFTER_OVERSHOOT = 0.85;
const SETTLING_STEPS = 1000;
/** How long to look for a beat after a mark. */
const LOOK_AHEAD_MS = 2000;

const BEGIN: Stop = { kind: 'begin' };
const STEP: Stop = { kind: 'step' };

/** So many single steps after a mark, or before it. */
interface Position {
  readonly mark: Mark;
  readonly offset: number;
}

/** `at` counts the steps before the instruction in question. */
type Hit = { readonly at: number; readonly stop: Stop };

/**
 * What a debugger drives in a replay. It goes backwards by going forwards from a checkpoint: at full speed up to near
 * where it is, and then by single steps, which can be counted. No checkpoint lies after the present, or after its mark.
 */
export class Timeline implements EngineDebug {
  readonly reverse = {
    step: (): Stop => this.#quietly(() => this.#stepBack()),
    continue: (): Stop => this.#quietly(() => this.#continueBack()),
    settle: (): void => this.#settle(),
  };
  readonly traveller: Traveller;
  /** The guest is going over ground that the user is not to see. */
  isQuiet = false;
  readonly #stage: Stage;
  /** gdb takes aarch64 to stop before a watched access, and steps over that itself. */
  readonly #debuggerSteps: boolean;
  #points: Points = NO_POINTS;
  /** A stop has yet to be given its mark, which takes time. */
  #position: Position | Stop = { mark: { beats: 0 }, offset: 0 };
  /** How many single steps lead from the latest checkpoint to a mark. */
  #runway: { readonly mark: Mark; readonly steps: number } | undefined;

  constructor(stage: Stage) {
    this.#stage = stage;
    this.traveller = new Traveller(stage);
    this.#debuggerSteps = stage.services.image.architecture === 'aarch64';
  }

  setBreakpoints(addresses: ReadonlySet<number>): void {
    this.#points = { ...this.#points, breakpoints: new Set(addresses) };
  }

  setWatchpoints(watchpoints: readonly Watchpoint[]): void {
    this.#points = { ...this.#points, watchpoints: [...watchpoints] };
  }

  /** A call or trap on the machine's own way forwards. */
  beat(answer: () => void): void {
    this.traveller.beat(answer);
    this.#position = { mark: { beats: this.traveller.beats }, offset: 0 };
  }

  run(sliceMs: number): Stop {
    const { traveller } = this;
    traveller.arm(this.#points);
    traveller.keepIfDue();
    this.#runway = undefined;
    const stop = traveller.run(sliceMs);
    this.#position = stop;
    return this.#arrive(stop);
  }

  step(): Stop {
    const { traveller } = this;
    const { mark, offset } = this.#locate();
    this.#position = { mark, offset: offset + 1 };
    traveller.arm(this.#points);
    return this.#arrive(this.#stage.debug.step());
  }

  #arrive(stop: Stop): Stop {
    const { traveller } = this;
    // The debugger sees a trap before it is delivered.
    if (stop.kind === 'trap') this.#position = { mark: { beats: traveller.beats + 1 }, offset: -1 };
    else traveller.deliver(stop);
    if (!traveller.ending) return stop;
    this.#position = { mark: { beats: traveller.beats }, offset: 0 };
    return YIELD;
  }

  #locate(): Position {
    if ('kind' in this.#position) this.#position = { mark: this.traveller.markHere(this.#position), offset: 0 };
    return this.#position;
  }

  /** An interrupt mostly comes in a hot loop, where a mark is slow to find from afar. So this leaves a way back. */
  #settle(): void {
    const { traveller } = this;
    if (!('kind' in this.#position)) return;
    traveller.keep();
    traveller.arm(this.#points);
    for (let count = 0; count < SETTLING_STEPS && !this.#points.breakpoints.has(traveller.pc); count++) {
      if (this.#stage.debug.step().kind === 'step' && !traveller.ending) continue;
      traveller.rewind();
      break;
    }
    this.#position = YIELD;
  }

  #quietly(move: () => Stop): Stop {
    this.isQuiet = true;
    try {
      return move();
    } catch (error) {
      if (!(error instanceof Astray)) throw error;
      if (!this.#stage.isAskedToEnd()) this.#stage.playback.diverge('the guest went another way the second time', 0);
      return STEP;
    } finally {
      this.isQuiet = false;
    }
  }

  #stepBack(): Stop {
    const { mark, steps, here } = this.#approachPresent();
    if (here === 0) return this.#goTo(mark, steps, { at: 0, stop: BEGIN });
    const last = this.#points.watchpoints.length > 0 ? this.#walk(here).at(-1) : undefined;
    const isWatched = last?.at === here - 1 && last.stop.kind === 'watchpoint';
    return this.#goTo(mark, steps, isWatched ? last : { at: here - 1, stop: STEP });
  }

  #continueBack(): Stop {
    const { mark, steps, here } = this.#approachPresent();
    const hits = this.#walk(Math.max(here, steps));
    const near = hits.findLast(({ at }) => at < here);
    if (near) return this.#goTo(mark, steps, near);
    const stop = this.#findEarlierHit(mark, hits.filter(({ at }) => at < steps).length);
    this.#runway = undefined;
    this.#position = stop === BEGIN ? { mark: { beats: 0 }, offset: 0 } : stop;
    if (stop.kind !== 'watchpoint' || this.#debuggerSteps) return stop;
    const after = this.#approachPresent();
    return this.#goTo(after.mark, after.steps, { at: after.here - 1, stop });
  }

  /** Leaves the guest at the last hit before the latest checkpoint, which `later` more follow up to the mark. */
  #findEarlierHit(mark: Mark, later: number): Stop {
    const { traveller } = this;
    const { checkpoints } = traveller;
    const points = this.#points;
    const nearBeats = checkpoints.latest.rest.beats;
    let goal = { mark, later };
    for (let round = 1; !checkpoints.isAtFirst; round++) {
      const { beats } = checkpoints.latest.rest;
      // No hit lies between the checkpoints that have been tried and the present, so any beat there is far enough.
      if (beats < nearBeats) goal = { mark: { beats: beats + 1 }, later: 0 };
      else if (round === 3) goal = this.#beatAfter(mark, later) ?? goal;
      checkpoints.drop(goal.mark.beats < nearBeats ? 1 : Math.ceil(round / 2));
      traveller.rewind();
      let left = this.#countHits(goal.mark, Infinity).count - goal.later;
      if (left <= 0) continue;
      let found = BEGIN;
      const onHit = (stop: Stop): boolean => {
        found = stop;
        return --left === 0;
      };
      traveller.rewind();
      traveller.travel(goal.mark, { points, onHit, keepsCheckpoints: true });
      if (left > 0) throw new Astray();
      return found;
    }
    traveller.rewind();
    return BEGIN;
  }

  /** A sign in hot code stops the guest millions of times on a long way, and a beat never does. */
  #beatAfter({ beats, sign }: Mark, later: number): { mark: Mark; later: number } | undefined {
    if (!sign) return undefined;
    const mark = { beats: beats + 1 };
    this.traveller.rewind(sign.state);
    const { count, hasArrived } = this.#countHits(mark, LOOK_AHEAD_MS);
    return hasArrived ? { mark, later: later + count } : undefined;
  }

  #countHits(mark: Mark, ms: number): { count: number; hasArrived: boolean } {
    let count = 0;
    const hasArrived = this.traveller.travel(mark, { points: this.#points, ms, onHit: () => ++count < 0 });
    return { count, hasArrived };
  }

  #goTo(mark: Mark, steps: number, { at, stop }: Hit): Stop {
    const target = stop.kind === 'watchpoint' && this.#debuggerSteps ? at + 1 : at;
    this.#walk(target);
    this.#position = { mark, offset: target - steps };
    return stop;
  }

  /** Takes single steps from the latest checkpoint. */
  #walk(count: number): Hit[] {
    const { traveller } = this;
    const hits: Hit[] = [];
    traveller.rewind();
    traveller.arm(this.#points);
    for (let at = 0; at < count; at++) {
      if (this.#points.breakpoints.has(traveller.pc)) hits.push({ at, stop: { kind: 'breakpoint' } });
      const stop = traveller.step();
      if (stop.kind === 'watchpoint') hits.push({ at, stop });
    }
    return hits;
  }

  /** Afterwards the present is `here` steps from the latest checkpoint. That is 0 only at the guest's first instruction. */
  #approachPresent(): { mark: Mark; steps: number; here: number } {
    const { mark, offset } = this.#locate();
    const { checkpoints } = this.traveller;
    let steps = this.#runway?.mark === mark ? this.#runway.steps : undefined;
    for (
      let near = NEAR + 4 * Math.max(0, -offset);
      steps === undefined || (steps + offset <= 0 && !checkpoints.isAtFirst);
      near *= 4
    ) {
      if (steps !== undefined) checkpoints.drop(1);
      steps = this.#approach(mark, near);
    }
    this.#runway = { mark, steps };
    return { mark, steps, here: steps + offset };
  }

  /** Adds checkpoints until one is near the mark. Gives the steps from there. */
  #approach(mark: Mark, near: number): number {
    const { traveller } = this;
    const measure = (work = Infinity): { hasArrived: boolean; spent: number } => {
      const before = this.#stage.rewinding.work();
      return { hasArrived: traveller.travel(mark, { work }), spent: this.#stage.rewinding.work() - before };
    };
    traveller.rewind();
    for (let distance = measure().spent; distance > 2 * near; ) {
      traveller.rewind();
      const { hasArrived, spent } = measure(Math.floor(distance - Math.max(near, distance / NARROWING)));
      if (!hasArrived) traveller.keep();
      // The same ground takes less work once it is translated.
      distance = hasArrived ? AFTER_OVERSHOOT * Math.min(spent, distance) : measure().spent;
    }
    traveller.rewind();
    let steps = 0;
    for (; !traveller.isAt(mark); steps++) traveller.step();
    return steps;
  }
}
