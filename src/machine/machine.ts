import { Status } from '../../abi/statuses.ts';
import { type Stop, YIELD } from '../cpu/engine.ts';
import { GuestFault, TenderError } from '../errors.ts';
import type { Host } from '../host.ts';
import { nowMs } from '../time.ts';
import type { Harness } from './harness.ts';
import type { Observer } from './observer.ts';
import type { Outcome } from './outcome.ts';
import type { Attempt, Crash, Ending, Services, Tender } from './tender.ts';

const SLICE_MS = 20;
/** The longest sleep on a thread that has an event loop or a debugger to look after. */
const NAP_MS = 50;

export interface MachineParts extends Omit<Services, 'wait' | 'end'> {
  readonly observers: readonly Observer[];
  readonly host: Host;
  /** Puts a crash into words, while the guest's memory and registers are still there. */
  reportCrash(crash: Crash): Promise<Outcome>;
  closeEngine(): void;
  readonly harness?: Harness;
  /** Answers the host's request, between two runs of the engine. */
  takeSnapshot?(): Promise<void>;
  /** A machine on the same devices, to start afresh if the engine fails before the guest has made a call. */
  successor?(reason: string): Promise<Machine | undefined>;
}

/** Runs a guest in slices, and holds it while one of its calls waits. */
export class Machine {
  readonly tender: Tender;
  readonly #parts: MachineParts;
  #ending: Ending | undefined;
  /** The call that the guest is asleep in. */
  #waiting: Attempt | undefined;
  /** A bug of ours, kept until the engine is out of the way. */
  #bug: { error: unknown } | undefined;
  #hasCalled = false;
  /** Why the engine could not go on. */
  #failure: string | undefined;
  /** A host that shares its thread breaks one sleep into many short waits. */
  #asleepSince = 0;
  #sliceEnd = 0;
  #sliceIsOver = false;

  constructor(parts: MachineParts, createTender: (services: Services) => Tender) {
    this.#parts = parts;
    const services: Services = { ...parts, wait: (attempt) => this.#wait(attempt), end: (ending) => this.#end(ending) };
    this.tender = createTender(parts.harness?.services?.(services) ?? services);
  }

  /** Runs the guest to its end, and frees everything. `betweenSlices` lets a shared thread do its other work. */
  async run(betweenSlices?: () => Promise<void>): Promise<Outcome> {
    const { devices, tracer, host, closeEngine, harness, takeSnapshot } = this.#parts;
    let outcome: Outcome | Machine | undefined;
    let diskProblems: string[] = [];
    try {
      this.#guard(() => harness?.begin?.(this.tender));
      if (this.#bug) throw this.#bug.error;
      while (!this.#ending) {
        this.#runSlice();
        if (!this.#ending && host.snapshots?.isWanted()) await takeSnapshot?.();
        if (betweenSlices && !this.#ending) await betweenSlices();
      }
      outcome = await this.#conclude(harness?.review?.(this.#ending) ?? this.#ending);
    } finally {
      // The engine goes first: a native guest could still write to a disk.
      closeEngine();
      if (!(outcome instanceof Machine)) {
        tracer?.close();
        diskProblems = devices.close();
      }
    }
    if (outcome instanceof Machine) return outcome.run(betweenSlices);
    // A guest that believes its data is stored has not succeeded if it is not.
    const message = outcome.status === 0 ? diskProblems.pop() : undefined;
    for (const problem of diskProblems) host.notify(problem);
    return message === undefined ? outcome : { kind: 'fault', status: Status.FAILURE, message, frames: [] };
  }

  /** Answers one call from within the engine, and says whether the guest may go on. */
  serve(call: () => void): boolean {
    if (this.#ending) return false;
    this.#hasCalled = true;
    this.#answer(call);
    return !this.#ending && !this.#waiting && !this.#sliceIsOver && !this.#parts.host.snapshots?.isWanted();
  }

  async #conclude(ending: Ending): Promise<Outcome | Machine> {
    const { successor, reportCrash, observers } = this.#parts;
    const next = this.#failure !== undefined && !this.#hasCalled ? await successor?.(this.#failure) : undefined;
    if (next) return next;
    const outcome = 'message' in ending ? await reportCrash(ending) : ending;
    for (const observer of observers) observer.end(outcome, outcome.status);
    return outcome;
  }

  #answer(call: () => void): void {
    const { harness } = this.#parts;
    this.#guard(harness?.call ? () => harness.call?.(call) : call);
  }

  #guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      const expected = error instanceof GuestFault || error instanceof TenderError;
      if (!expected) this.#bug = { error };
      this.#end({ kind: 'fault', status: Status.FAILURE, message: expected ? error.message : '' });
    }
  }

  #end(ending: Ending): void {
    this.#ending ??= ending;
  }

  #endIfAsked(): boolean {
    const kind = this.#parts.host.endRequest();
    if (kind) this.#end({ kind, status: kind === 'timeout' ? Status.TIMEOUT : Status.FAILURE });
    return this.#ending !== undefined;
  }

  #wait(attempt: Attempt): void {
    const { devices, host, observers, engine } = this.#parts;
    host.bursts?.send();
    const takesTurns = host.sharesThread || observers.length > 0;
    // An observer must see the guest fall asleep, so a new wait only looks.
    const ms = !takesTurns ? Infinity : observers.length > 0 && !this.#waiting ? 0 : NAP_MS;
    let mustPause: boolean | undefined;
    do {
      const ticket = devices.doorbell.ticket();
      if (this.#endIfAsked()) return;
      mustPause = host.snapshots?.isWanted();
      const chores = engine.chores?.arePending ? engine.chores : undefined;
      if (!this.#waiting) this.#asleepSince = chores ? nowMs() : 0;
      this.#waiting = attempt(ticket, mustPause ? 0 : Math.min(ms, chores ? NAP_MS : ms)) ? undefined : attempt;
      if (this.#waiting && chores && nowMs() - this.#asleepSince > NAP_MS / 2) chores.step();
    } while (this.#waiting && !takesTurns && !mustPause);
    // An engine counts its slice in work done, which misses the time spent here.
    if (takesTurns && nowMs() > this.#sliceEnd) this.#sliceIsOver = true;
  }

  #runSlice(): void {
    if (this.#endIfAsked()) return;
    const { observers, host } = this.#parts;
    const sliceMs = Math.min(host.sliceMs ?? SLICE_MS, ...observers.map((observer) => observer.sliceMs ?? SLICE_MS));
    let killed = false;
    let run = (): Stop => {
      const waiting = this.#waiting;
      this.#sliceEnd = nowMs() + sliceMs;
      this.#sliceIsOver = false;
      if (waiting) this.#guard(() => this.#wait(waiting));
      const stop = waiting ? YIELD : this.#runGuest(sliceMs);
      host.bursts?.send();
      return stop;
    };
    for (const observer of observers) {
      const inner = run;
      run = (): Stop => {
        const stop = observer.drive(inner, this.#waiting !== undefined);
        killed ||= stop === 'kill';
        return stop === 'kill' ? YIELD : stop;
      };
    }
    const stop = run();
    if (killed) this.#end({ kind: 'stopped', status: Status.FAILURE });
    if (!this.#ending) this.#handle(stop);
    if (this.#bug) throw this.#bug.error;
  }

  #runGuest(sliceMs: number): Stop {
    const { engine, observers, harness } = this.#parts;
    const { between } = this.tender;
    const isSampled = observers.some(({ takesSamples }) => takesSamples);
    if (!between) return harness?.run ? harness.run(sliceMs, isSampled) : engine.run(sliceMs, isSampled);
    this.#guard(between.beforeRun);
    if (this.#ending || this.#waiting) return YIELD;
    const stop = engine.run(Math.min(sliceMs, between.sliceMs), isSampled);
    if (!this.#ending) this.#guard(between.afterRun);
    return stop;
  }

  #handle(stop: Stop): void {
    if (stop.kind === 'trap') this.#answer(() => this.tender.onTrap(stop.trap));
    else if (stop.kind === 'halt') this.#answer(() => this.tender.onHalt());
    else if (stop.kind === 'failure') {
      this.#failure = stop.reason;
      this.#end({ kind: 'fault', status: Status.FAILURE, message: stop.reason, advice: stop.advice });
    }
  }
}
