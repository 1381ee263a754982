import { nowMs } from '../time.ts';
import type { VirtualGuest } from './virtual-guest.ts';
import { END_OF_TIME, World } from './world.ts';

/** The longest that the event loop goes without a turn, apart from one slice of a guest. */
const TURN_MS = 10;

export interface Runner {
  /** It is to end, whatever the time. */
  readonly isKilled: boolean;
  /** Runs one slice. It leaves the world if that was its last. */
  takeTurn(): Promise<void>;
}

/** Something that a caller waits for. Time passes only while there is one. */
interface Goal {
  readonly until: number;
  isMet(): boolean;
  settle(verdict: Verdict): void;
  reject(error: unknown): void;
}

/** `late`: its time came. `stuck`: nothing more will happen. */
export type Verdict = 'met' | 'late' | 'stuck';

/** Runs a world's guests in turn, and holds them at the very call that meets a goal. */
export class Scheduler {
  readonly world: World<VirtualGuest> = new World();
  readonly #runners = new Map<VirtualGuest, Runner>();
  readonly #goals = new Set<Goal>();
  readonly #holds = new Set<Promise<unknown>>();
  readonly #turnEventLoop: () => Promise<void>;
  #isDriving = false;

  constructor(turnEventLoop: () => Promise<void>) {
    this.#turnEventLoop = turnEventLoop;
  }

  add(guest: VirtualGuest, runner: Runner): void {
    this.world.members.add(guest);
    this.#runners.set(guest, runner);
  }

  remove(guest: VirtualGuest): void {
    this.world.members.delete(guest);
    this.#runners.delete(guest);
    guest.release();
  }

  /** No time passes until this has settled, however long that really takes. */
  holdFor(work: Promise<unknown>): void {
    const held: Promise<unknown> = work.catch(() => {}).then(() => this.#holds.delete(held));
    this.#holds.add(held);
  }

  /** A goal may have been met by the call that is being answered, after which no other may be. */
  look(): void {
    for (const goal of this.#goals) if (goal.isMet()) this.world.limit = -1;
  }

  /** Holds every guest, and tells all who wait. */
  fail(error: unknown): void {
    this.world.limit = -1;
    for (const goal of this.#goals) goal.reject(error);
    this.#goals.clear();
  }

  reach(isMet: () => boolean, until = Infinity): Promise<Verdict> {
    return new Promise((settle, reject) => {
      this.#goals.add({ isMet, until, settle, reject });
      if (!this.#isDriving) void this.#drive();
    });
  }

  async #drive(): Promise<void> {
    this.#isDriving = true;
    // The event loop has a turn first and after each goal, so that all that the caller does next counts as done at once.
    for (let nextTurn = 0; this.#goals.size > 0; ) {
      if (nowMs() >= nextTurn) {
        await this.#turnEventLoop();
        nextTurn = nowMs() + TURN_MS;
      }
      if (this.#holds.size > 0) {
        await Promise.all(this.#holds);
        nextTurn = 0;
      } else if (this.#settle('met', (goal) => goal.isMet()) || !(await this.#advance())) nextTurn = 0;
    }
    this.#isDriving = false;
  }

  #settle(verdict: Verdict, applies: (goal: Goal) => boolean): boolean {
    const settled = [...this.#goals].filter(applies);
    for (const goal of settled) {
      this.#goals.delete(goal);
      goal.settle(verdict);
    }
    return settled.length > 0;
  }

  /** `false` if no guest had anything to do before a goal's time. */
  async #advance(): Promise<boolean> {
    const { world } = this;
    const until = Math.min(...Array.from(this.#goals, (goal) => goal.until));
    world.limit = Math.min(until, END_OF_TIME);
    const { first } = world;
    const runner =
      [...this.#runners.values()].find(({ isKilled }) => isKilled) ??
      (first && first.due <= world.limit ? this.#runners.get(first) : undefined);
    if (runner) await runner.takeTurn();
    else if (until > END_OF_TIME) this.#settle('stuck', () => true);
    else {
      world.now = until;
      this.#settle('late', (goal) => goal.until === until);
    }
    return runner !== undefined;
  }
}
