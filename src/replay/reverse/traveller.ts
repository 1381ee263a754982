import { Status } from '../../../abi/statuses.ts';
import type { EngineDebug, Rewinding, Stop, Watchpoint } from '../../cpu/engine.ts';
import { PROGRAM_COUNTER, REGISTER_NAMES } from '../../cpu/registers.ts';
import { GuestFault } from '../../errors.ts';
import type { TouchTest } from '../../host.ts';
import type { TenderState } from '../../machine/saved-state.ts';
import type { Ending, Services, Tender } from '../../machine/tender.ts';
import { nowMs } from '../../time.ts';
import type { Cursor } from '../event-reader.ts';
import type { Playback } from '../playback.ts';
import { type Checkpoint, Checkpoints } from './checkpoints.ts';

const SLICE_MS = 20;
const CHECKPOINT_EVERY_MS = 50;
/** Checkpoints take no more than one part in this many of the time. */
const CHECKPOINT_SHARE = 8;
/** Single steps set floating point's exception flags more exactly than translated code does. */
const INEXACT_REGISTERS = ['mxcsr', 'fstat', 'fpsr'];

export interface Points {
  readonly breakpoints: ReadonlySet<number>;
  readonly watchpoints: readonly Watchpoint[];
}

export const NO_POINTS: Points = { breakpoints: new Set(), watchpoints: [] };

type Rest = { readonly beats: number; readonly cursor: Cursor; readonly tender: TenderState };

/**
 * A moment that can be found again. Nothing counts instructions, but calls and traps are counted, as beats. So it is the
 * moment right after a beat; or else a later one, at which some points stop the guest in a state that it has only once.
 */
export interface Mark {
  readonly beats: number;
  readonly sign?: {
    readonly points: Points;
    readonly registers: readonly (readonly [name: string, value: bigint])[];
    readonly state: Checkpoint<Rest>;
  };
}

export interface Journey {
  /** `onHit` hears of each, and `true` ends the journey there. */
  readonly points?: Points;
  onHit?(stop: Stop): boolean;
  /** Limits, in the engine's estimate of work and in milliseconds. */
  readonly work?: number;
  readonly ms?: number;
  readonly keepsCheckpoints?: boolean;
}

/** The guest did not come by where it had been, or the machine is to end. */
export class Astray extends Error {}

export interface Stage {
  readonly services: Services;
  readonly debug: EngineDebug;
  readonly rewinding: Rewinding;
  readonly tender: Tender;
  readonly playback: Playback;
  findTouched(memory: Uint8Array): TouchTest;
  isAskedToEnd(): boolean;
}

/** Moves a replayed guest about: back to a checkpoint, and forwards to a mark. */
export class Traveller {
  beats = 0;
  /** It is kept from the machine, so that there is a way back from it. */
  ending: Ending | undefined;
  readonly checkpoints: Checkpoints<Rest>;
  readonly #stage: Stage;
  readonly #pcName: string;
  #pauseAt = Infinity;
  #age = 0;
  #checkpointMs = CHECKPOINT_EVERY_MS;

  constructor(stage: Stage) {
    this.#stage = stage;
    this.#pcName = PROGRAM_COUNTER[stage.services.image.architecture];
    this.checkpoints = new Checkpoints(stage.services.engine.memory, stage.rewinding, stage.findTouched);
    this.keep();
  }

  get pc(): number {
    return Number(this.#stage.services.engine.registers.get(this.#pcName));
  }

  beat(answer: () => void): void {
    try {
      answer();
    } catch (error) {
      if (!(error instanceof GuestFault)) throw error;
      this.ending ??= { kind: 'fault', status: Status.FAILURE, message: error.message };
    }
    if (++this.beats === this.#pauseAt || this.ending) this.#stage.rewinding.pause();
  }

  /** Does what the machine would for this stop. */
  deliver(stop: Stop): Stop {
    const { tender, services } = this.#stage;
    if (stop.kind === 'trap') this.beat(() => tender.onTrap(stop.trap));
    else if (stop.kind === 'halt') this.beat(() => tender.onHalt());
    else if (stop.kind === 'failure')
      this.beat(() =>
        services.end({ kind: 'fault', status: Status.FAILURE, message: stop.reason, advice: stop.advice }),
      );
    return stop;
  }

  arm({ breakpoints, watchpoints }: Points): void {
    this.#stage.debug.setBreakpoints(breakpoints);
    this.#stage.debug.setWatchpoints?.(watchpoints);
  }

  step(): Stop {
    return this.deliver(this.#stage.debug.step());
  }

  run(sliceMs: number, work = Infinity): Stop {
    const start = nowMs();
    const stop = this.#stage.rewinding.runFor(sliceMs, work);
    this.#age += nowMs() - start;
    return stop;
  }

  /** Adds a checkpoint here. */
  keep(): void {
    const start = nowMs();
    this.checkpoints.push(this.#capture());
    this.#checkpointMs = Math.max(CHECKPOINT_EVERY_MS, CHECKPOINT_SHARE * (nowMs() - start));
  }

  keepIfDue(): void {
    if (this.#age - this.checkpoints.latest.age >= this.#checkpointMs) this.keep();
  }

  rewind(checkpoint: Checkpoint<Rest> = this.checkpoints.latest): void {
    const { beats, cursor, tender } = checkpoint.rest;
    this.checkpoints.restore(checkpoint);
    this.#stage.playback.events.cursor = cursor;
    this.#stage.tender.restore?.(tender);
    this.beats = beats;
    this.#age = checkpoint.age;
    this.ending = undefined;
  }

  /** A mark for this moment, at which the guest has stopped for this reason. */
  markHere(stop: Stop): Mark {
    const { engine, image } = this.#stage.services;
    const points =
      stop.kind === 'watchpoint'
        ? { ...NO_POINTS, watchpoints: [{ ...stop.watchpoint }] }
        : { ...NO_POINTS, breakpoints: new Set([this.pc]) };
    const registers = REGISTER_NAMES[image.architecture]
      .filter((name) => !INEXACT_REGISTERS.includes(name))
      .map((name) => [name, engine.registers.get(name)] as const);
    return { beats: this.beats, sign: { points, registers, state: this.#capture() } };
  }

  /** For a guest that is not past the mark. Throws if it can no longer get there. */
  isAt({ beats, sign }: Mark): boolean {
    const { services, playback, isAskedToEnd } = this.#stage;
    const isThere =
      this.beats === beats &&
      (sign === undefined ||
        (playback.events.count === sign.state.rest.cursor.count &&
          sign.registers.every(([name, value]) => services.engine.registers.get(name) === value) &&
          this.checkpoints.hasMemoryOf(sign.state)));
    if (!isThere && (this.beats > beats || this.ending || isAskedToEnd())) throw new Astray();
    return isThere;
  }

  /** Runs at full speed. `false` if the journey ended before the mark. */
  travel(
    mark: Mark,
    { points = NO_POINTS, onHit, work = Infinity, ms = Infinity, keepsCheckpoints }: Journey = {},
  ): boolean {
    const { rewinding } = this.#stage;
    const [mostWork, deadline] = [rewinding.work() + work, this.#age + ms];
    const sign = mark.sign?.points ?? NO_POINTS;
    // Of two watchpoints that are hit at once, the engine tells the later.
    const both = {
      breakpoints: new Set([...sign.breakpoints, ...points.breakpoints]),
      watchpoints: [...sign.watchpoints, ...points.watchpoints],
    };
    let armed = NO_POINTS;
    this.arm(armed);
    this.#pauseAt = mark.beats;
    try {
      while (!this.isAt(mark)) {
        if (rewinding.work() >= mostWork || this.#age >= deadline) return false;
        const wanted = this.beats === mark.beats ? both : points;
        if (armed !== wanted) this.arm(wanted);
        armed = wanted;
        if (keepsCheckpoints) this.keepIfDue();
        const { pc } = this;
        if (points.breakpoints.has(pc) && onHit?.({ kind: 'breakpoint' })) return false;
        const stop = armed.breakpoints.has(pc)
          ? this.step()
          : this.deliver(this.run(SLICE_MS, mostWork - rewinding.work()));
        if (stop.kind === 'watchpoint' && points.watchpoints.includes(stop.watchpoint) && onHit?.(stop)) return false;
      }
      return true;
    } finally {
      this.#pauseAt = Infinity;
    }
  }

  #capture(): Checkpoint<Rest> {
    const { playback, tender } = this.#stage;
    const rest = { beats: this.beats, cursor: playback.events.cursor, tender: tender.save?.() ?? {} };
    return this.checkpoints.capture(rest, this.#age);
  }
}
