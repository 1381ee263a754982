import { constants } from 'node:os';
import { linux, SystemCallError } from '../../hosts/node/linux.ts';
import { NEEDS } from '../../hosts/node/sandbox/needs.ts';
import { nowMs } from '../../src/time.ts';
import { type Call, type CallResult, ChildLost, MAILBOX_FD, Mailbox, MOST_CALLS } from './mailbox.ts';
import type { SharedFile } from './shared-file.ts';
import { type FileTable, spawnProgram } from './spawn.ts';

const { SIGCONT, SIGKILL, SIGUSR1 } = constants.signals;
const WNOHANG_WUNTRACED = 3;
const STOPPED = 0x7f;
// Orders for the helper. In a signal handler, any but the first is a number of calls to make.
const RESUME = 0;
const LEAVE_SHORTCUT = 1;

/** The longest sleep between two looks at whether the child lives. */
const WATCH_MS = 50;
const FIRST_SLEEP_MS = 0.25;
/** Counted in such sleeps, so that time in which the tender itself was stopped is not held against the child. */
const PATIENCE = 100;

function describeEnd(status: number): string {
  const signal = status & 0x7f;
  if (signal === 0) return `could not start (${new SystemCallError('set-up', status >> 8).message})`;
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0];
  return `was killed by ${name ?? `signal ${signal}`}`;
}

/** The helper's process. It is either running, or held in its signal handler until the tender resumes it. */
export class Child {
  readonly mailbox: Mailbox;
  held = false;
  readonly #pid: number;
  /** Set once the process has been reaped, after which its pid may be somebody else's. */
  #end: string | undefined;

  constructor(helper: string, file: SharedFile, files: FileTable) {
    this.mailbox = new Mailbox(file);
    this.#pid = spawnProgram(helper, 'ts-tender-guest', new Map([[MAILBOX_FD, file.fd], ...files]));
    NEEDS.children.add(this.#pid);
  }

  resume(): void {
    this.held = false;
    this.mailbox.handOver(RESUME);
  }

  /** Whether the child came to be held before `deadline`, a time by `nowMs()`. */
  waitUntil(deadline: number): boolean {
    for (let now = nowMs(); now < deadline; now = nowMs()) {
      this.held = this.mailbox.awaitTurn(Math.min(deadline, now + WATCH_MS));
      if (this.held) return true;
      this.#watch();
    }
    return false;
  }

  /** Waits for a visit that an intact helper is about to pay. `remind` is called before each sleep. */
  expect(remind?: () => void): void {
    if (this.#end !== undefined) throw new ChildLost(this.#end);
    for (let sleeps = 0; sleeps < PATIENCE; sleeps++) {
      remind?.();
      if (this.waitUntil(nowMs() + Math.min(FIRST_SLEEP_MS * 2 ** sleeps, WATCH_MS))) return;
    }
    throw new ChildLost('stopped answering');
  }

  /** Holds a running child. It may come with an event of its own, and pause needlessly once it is resumed. */
  interrupt(): void {
    this.expect(() => linux().kill(this.#pid, SIGUSR1));
  }

  /** Sends a child that is held with no signal frame back to the instruction that it came from. */
  leaveShortcut(): void {
    this.mailbox.handOver(LEAVE_SHORTCUT);
    this.expect();
  }

  /** Has a held child make system calls. */
  call(calls: readonly Call[]): CallResult[] {
    const results: CallResult[] = [];
    while (results.length < calls.length) {
      const batch = calls.slice(results.length, results.length + MOST_CALLS);
      this.mailbox.writeCalls(batch);
      this.mailbox.handOver(batch.length);
      this.expect();
      results.push(...batch.map((_, index) => this.mailbox.callResult(index)));
    }
    return results;
  }

  close(): void {
    NEEDS.children.delete(this.#pid);
    if (this.#end !== undefined) return;
    const libc = linux();
    this.#end = 'was closed';
    libc.kill(this.#pid, SIGKILL);
    while (libc.waitpid(this.#pid, null, 0) === -1 && libc.errno() === constants.errno.EINTR);
  }

  #watch(): void {
    if (this.#end === undefined) {
      const status = new Int32Array(1);
      const changed = linux().waitpid(this.#pid, status, WNOHANG_WUNTRACED);
      if (changed === 0) return;
      // Ctrl-Z stops both processes. Whenever the tender goes on, so does the guest.
      if (changed > 0 && (status[0] & 0xff) === STOPPED) return void linux().kill(this.#pid, SIGCONT);
      this.#end = changed > 0 ? describeEnd(status[0]) : 'has gone';
    }
    throw new ChildLost(this.#end);
  }
}
