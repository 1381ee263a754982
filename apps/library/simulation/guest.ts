import type { ConsoleDevice } from '../../../src/devices/console.ts';
import { TenderError } from '../../../src/errors.ts';
import type { Machine } from '../../../src/machine/machine.ts';
import type { Outcome } from '../../../src/machine/outcome.ts';
import type { Runner, Scheduler } from '../../../src/simulation/scheduler.ts';
import type { VirtualGuest } from '../../../src/simulation/virtual-guest.ts';
import { printable } from '../../../src/text.ts';
import { CONSOLE_LIMIT } from '../console-capture.ts';
import { inLibraryTerms } from '../library-error.ts';
import { checkObject, checkTable } from '../options/row.ts';
import { forCaller } from '../start-guest.ts';
import { asRegExp, endedBefore, lastOutput } from '../wait-for.ts';
import { checkDuration, MILLISECOND } from './parts.ts';
import type { SimulatedGuest } from './types.ts';

/** After each write, a pattern is tried on that and on this much before it. */
const LOOK_BACK = 1 << 16;

/** One machine as a coroutine of its simulation. */
export class GuestRunner implements Runner {
  isKilled = false;
  text = '';
  readonly console: ConsoleDevice = { retryMs: 0, write: (bytes) => this.#print(bytes) };
  readonly #scheduler: Scheduler;
  readonly #decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  readonly #listeners = new Set<(recent: string) => void>();
  #recent = '';
  #resume: () => void = () => {};
  #endTurn: () => void = () => {};
  #ending: { readonly outcome: Outcome } | { readonly error: TenderError } | undefined;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  start(guest: VirtualGuest, machine: Machine): void {
    const pause = (): Promise<void> =>
      new Promise((resolve) => {
        this.#resume = resolve;
        this.#endTurn();
      });
    void pause()
      .then(() => machine.run(pause))
      .then(
        (outcome) => ({ outcome: forCaller(outcome) }),
        (error: unknown) => ({ error: inLibraryTerms(error) }),
      )
      .then((ending) => {
        this.#ending = ending;
        this.text += this.#decoder.decode();
        this.#scheduler.remove(guest);
        if ('error' in ending) this.#scheduler.fail(ending.error);
        this.#endTurn();
      });
    this.#scheduler.add(guest, this);
  }

  /** Apart from `start`, whose closures hold the machine's memory. */
  createHandle(): SimulatedGuest {
    const [exited, output] = [(): Promise<Outcome> => this.#exited(), (): string => this.text.slice(-CONSOLE_LIMIT)];
    const handle = {
      get output(): string {
        return output();
      },
      get exited(): Promise<Outcome> {
        return exited();
      },
      waitFor: (pattern: RegExp | string, options: unknown = {}) => this.#waitFor(pattern, options),
      stop: () => this.stop(),
    };
    // A test runner that prints the guest must not set time going.
    return Object.defineProperty(handle, 'exited', { enumerable: false });
  }

  takeTurn(): Promise<void> {
    return new Promise((resolve) => {
      this.#endTurn = resolve;
      this.#resume();
    });
  }

  stop(): Promise<Outcome> {
    this.isKilled = true;
    return this.#exited();
  }

  #print(bytes: Uint8Array): number {
    const text = this.#decoder.decode(bytes, { stream: true });
    this.text = (this.text.length > 2 * CONSOLE_LIMIT ? this.text.slice(-CONSOLE_LIMIT) : this.text) + text;
    this.#recent = (this.#recent.length > 2 * LOOK_BACK ? this.#recent.slice(-LOOK_BACK) : this.#recent) + text;
    for (const listener of this.#listeners) listener(this.#recent);
    this.#scheduler.look();
    return bytes.length;
  }

  #exited(): Promise<Outcome> {
    const exited = this.#scheduler.reach(() => this.#ending !== undefined).then(() => this.#outcome('ended'));
    // A caller may hold it for later.
    exited.catch(() => {});
    return exited;
  }

  #outcome(awaited: string): Outcome {
    const ending = this.#ending;
    if (!ending)
      throw new TenderError(
        'TIMEOUT',
        `nothing more will happen, and the guest has not ${awaited}; ${lastOutput(this)}`,
      );
    if ('error' in ending) throw ending.error;
    return ending.outcome;
  }

  async #waitFor(wanted: RegExp | string, options: unknown): Promise<RegExpExecArray> {
    const pattern = asRegExp(wanted);
    const given = checkObject(options, "waitFor's second argument");
    const { timeout = Infinity } = checkTable(
      { timeout: { check: (value, name) => (value === Infinity ? value : checkDuration(value, name)) } },
      given,
      (key) => `waitFor's ${printable(key)}`,
    );
    let match = pattern.exec(this.text);
    const listener = (recent: string): void => {
      match ??= pattern.test(recent) ? pattern.exec(this.text) : null;
    };
    this.#listeners.add(listener);
    const verdict = await this.#scheduler.reach(
      () => match !== null || this.#ending !== undefined,
      this.#scheduler.world.now + timeout,
    );
    this.#listeners.delete(listener);
    if (match) return match;
    if (verdict === 'late')
      throw new TenderError(
        'TIMEOUT',
        `the guest did not print ${pattern} within ${timeout / MILLISECOND} virtual ms; ${lastOutput(this)}`,
      );
    throw new TenderError(
      'GUEST_ENDED',
      `${endedBefore(this.#outcome(`printed ${pattern}`), pattern)}; ${lastOutput(this)}`,
    );
  }
}
