import { type EngineDebug, type Stop, YIELD } from '../../cpu/engine.ts';
import { PROGRAM_COUNTER } from '../../cpu/registers.ts';
import { TenderError } from '../../errors.ts';
import type { DebuggerLink, DebuggerMessage } from '../../host.ts';
import type { Observed, Observer } from '../../machine/observer.ts';
import type { Outcome } from '../../machine/outcome.ts';
import { Inspector } from './inspector.ts';
import { GdbSession, type Request, SIGNALS, signalReply, stopReply } from './session.ts';

/** How soon Ctrl-C, or the end of the machine, is noticed. */
const SLICE_MS = 20;

interface Debugged extends Observed {
  readonly debug: EngineDebug | undefined;
  /** For a gdb that was started without the image. */
  readonly imageFile?: Uint8Array;
}

class GdbObserver implements Observer {
  readonly sliceMs: number = SLICE_MS;
  readonly #observed: Observed;
  readonly #debug: EngineDebug;
  readonly #listener: DebuggerLink;
  readonly #inspector: Inspector;
  readonly #ending: () => boolean;
  #session: GdbSession | undefined;
  #state: 'stopped' | 'running' | 'stepping' | 'killed' = 'stopped';
  /** Told to gdb only once the machine has had its turn, because the same instruction may have ended the guest. */
  #unreported: string | undefined;
  /** Why the guest is stopped, and where. */
  #held: { readonly stop: Stop; readonly pc: bigint } | undefined;
  #trapSeen = false;

  constructor(observed: Debugged, debug: EngineDebug, link: DebuggerLink, ending: () => boolean) {
    this.#observed = observed;
    this.#debug = debug;
    this.#listener = link;
    this.#inspector = new Inspector(observed.image.architecture, observed.engine, debug, observed.imageFile);
    this.#ending = ending;
  }

  drive(run: () => Stop, asleep: boolean): Stop | 'kill' {
    if (this.#unreported) this.#stop(this.#unreported);
    const trap = this.#serve();
    if (this.#state === 'killed') return 'kill';
    if (this.#state === 'stopped') return YIELD;
    if (trap) return trap;

    const stepping = this.#state === 'stepping' && !asleep;
    const stop = stepping ? this.#debug.step() : run();
    if (!this.#session) return stop;
    this.#unreported = stopReply(stop) ?? (stepping ? signalReply(SIGNALS.trap) : undefined);
    if (this.#unreported) this.#held = { stop, pc: this.#pc() };
    return stop.kind === 'trap' ? YIELD : stop;
  }

  end(outcome: Outcome, exitStatus: number): void {
    if (!this.#session || this.#state === 'killed') return;
    if (outcome.kind === 'abort' || outcome.kind === 'fault') {
      this.#session.print(outcome.message);
      // As with a process that aborts, gdb gets a last look, unless it has had one at the trap.
      if (!this.#trapSeen && !this.#debug.reverse) {
        this.#held = undefined;
        this.#stop(signalReply(SIGNALS.abort));
        this.#serve();
      }
    }
    this.#session?.reportExit(exitStatus);
  }

  #pc(): bigint {
    return this.#observed.engine.registers.get(PROGRAM_COUNTER[this.#observed.image.architecture]);
  }

  #stop(reply: string): void {
    this.#state = 'stopped';
    this.#unreported = undefined;
    this.#session?.reportStop(reply);
  }

  /** Answers gdb, for as long as the guest is stopped. Gives the trap that the guest is now to have, if any. */
  #serve(): Stop | undefined {
    for (;;) {
      const ticket = this.#listener.ticket();
      const request = this.#session?.nextRequest();
      const trap = request && this.#obey(request);
      const message = request ? undefined : this.#listener.receive();
      if (message) this.#receive(message);
      if ((this.#state !== 'stopped' && !message) || this.#ending()) return trap;
      if (!request && !message) this.#listener.wait(ticket, SLICE_MS);
    }
  }

  #receive({ kind, text }: DebuggerMessage): void {
    if (kind === 'data') {
      this.#session?.receive(text);
      return;
    }
    // A connection that drops leaves the guest as it was, stopped or running, for the next one.
    this.#forgetSession();
    if (kind === 'close') return;
    this.#state = 'stopped';
    this.#send({ kind: 'open', text: '' });
    this.#session = new GdbSession(this.#inspector, (reply) => this.#send({ kind: 'data', text: reply }));
  }

  #send(message: DebuggerMessage): void {
    for (let ticket = this.#listener.ticket(); !this.#listener.send(message); ticket = this.#listener.ticket()) {
      if (this.#ending()) return;
      this.#listener.wait(ticket, SLICE_MS);
    }
  }

  #forgetSession(): void {
    this.#session = undefined;
    this.#inspector.removeAllPoints();
    if (this.#state === 'stepping') this.#state = 'stopped';
  }

  #obey(request: Request): Stop | undefined {
    switch (request.kind) {
      case 'reverse': {
        this.#held = undefined;
        const stop = this.#debug.reverse?.[request.by]();
        this.#stop((stop && stopReply(stop)) ?? signalReply(SIGNALS.trap));
        return undefined;
      }
      case 'interrupt':
        this.#debug.reverse?.settle();
        this.#stop(signalReply(SIGNALS.interrupt));
        return undefined;
      case 'kill':
        this.#state = 'killed';
        return undefined;
      case 'detach':
        // A trap that was held comes again, and then goes to the guest.
        this.#forgetSession();
        return this.#resume('running', false);
      default:
        return this.#resume(request.kind === 'step' ? 'stepping' : 'running', request.signal);
    }
  }

  #resume(state: 'running' | 'stepping', signal: boolean): Stop | undefined {
    const stop = this.#held?.pc === this.#pc() ? this.#held.stop : undefined;
    this.#held = undefined;
    this.#state = state;
    if (stop?.kind === 'watchpoint' && state === 'stepping' && this.#stepsOverWatchpoint()) {
      this.#stop(signalReply(SIGNALS.trap));
    }
    // gdb never passes SIGTRAP on, so the guest's own breakpoint instruction would stop it for ever.
    if (stop?.kind !== 'trap' || !(signal || stop.trap.cause === 'breakpoint')) return undefined;
    this.#trapSeen = true;
    if (state === 'stepping') this.#unreported = signalReply(SIGNALS.trap);
    return stop;
  }

  /** aarch64 hardware stops before a watched access, so gdb lifts its watchpoints and steps. Engines stop after it. */
  #stepsOverWatchpoint(): boolean {
    return this.#observed.image.architecture === 'aarch64' && !this.#inspector.watching;
  }
}

/** Holds the guest at its first instruction until gdb resumes it. `ending` says that the machine was asked to end. */
export function createGdbObserver(observed: Debugged, link: DebuggerLink, ending: () => boolean): Observer {
  const { debug } = observed;
  if (!debug)
    throw new TenderError('BAD_OPTION', 'this engine cannot serve gdb; use --engine=jit, or leave it at auto');
  return new GdbObserver(observed, debug, link, ending);
}
