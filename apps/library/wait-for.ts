import { badOption, TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { printable } from '../../src/text.ts';
import { nowMs } from '../../src/time.ts';
import { MACHINE_OPTIONS } from './options/machine.ts';
import { checkObject, checkTable } from './options/row.ts';
import { after } from './timer.ts';

const QUOTED_LINES = 10;
const QUOTED_LENGTH = 1000;
const WAIT_OPTIONS = { timeout: MACHINE_OPTIONS.timeout, signal: MACHINE_OPTIONS.signal };

/** A guest's console so far. The listeners are called when it grows. */
interface Output {
  readonly text: string;
  readonly listeners: Set<() => void>;
}

export function asRegExp(pattern: RegExp | string): RegExp {
  if (typeof pattern === 'string') return new RegExp(pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  if (typeof pattern?.source !== 'string') throw badOption('waitFor has no pattern; give a RegExp or a string');
  // These flags would make a match depend on the one before.
  return new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''));
}

export function endedBefore(outcome: Outcome, pattern: RegExp): string {
  const how = 'message' in outcome ? outcome.message : `${outcome.kind}, status ${outcome.status}`;
  return `the guest ended (${how}) before printing ${pattern}`;
}

export function lastOutput({ text }: { readonly text: string }): string {
  const lines = text.slice(-QUOTED_LENGTH).trim().split(/\r?\n/).slice(-QUOTED_LINES).join(' | ');
  return lines === '' ? 'it has printed nothing' : `its last output was "${printable(lines)}"`;
}

/** Calls `onMatch` once the output matches. Gives the ways to look at once, and to stop looking. */
function search(
  pattern: RegExp,
  capture: Output,
  onMatch: (match: RegExpExecArray) => void,
): { look(): void; stop(): void } {
  let nextLook: ReturnType<typeof setTimeout> | undefined;
  let restUntil = 0;
  const look = (): void => {
    clearTimeout(nextLook);
    nextLook = undefined;
    const began = nowMs();
    const match = pattern.exec(capture.text);
    // Searching a long console after every write would take the whole event loop.
    restUntil = nowMs() + 4 * (nowMs() - began);
    if (match) onMatch(match);
  };
  const onOutput = (): void => {
    const rest = restUntil - nowMs();
    if (rest <= 0) look();
    else nextLook ??= setTimeout(look, rest);
  };
  capture.listeners.add(onOutput);
  return {
    look,
    stop(): void {
      clearTimeout(nextLook);
      capture.listeners.delete(onOutput);
    },
  };
}

export function waitFor(
  capture: Output,
  exited: Promise<Outcome>,
  wanted: RegExp | string,
  options: unknown = {},
): Promise<RegExpExecArray> {
  return new Promise((resolve, reject) => {
    const pattern = asRegExp(wanted);
    const given = checkObject(options, "waitFor's second argument");
    const { timeout, signal } = checkTable(WAIT_OPTIONS, given, (key) => `waitFor's ${printable(key)}`);
    signal?.throwIfAborted();
    let settled = false;
    const settle = (finish: () => void): void => {
      settled = true;
      searching.stop();
      cancelTimer?.();
      signal?.removeEventListener('abort', onAbort);
      finish();
    };
    const giveUp = (code: 'GUEST_ENDED' | 'TIMEOUT', cause: string): void => {
      if (!settled) searching.look();
      if (!settled) settle(() => reject(new TenderError(code, `${cause}; ${lastOutput(capture)}`)));
    };
    const onAbort = (): void => settle(() => reject(signal?.reason));
    const onTimeout = (): void => giveUp('TIMEOUT', `the guest did not print ${pattern} within ${timeout} ms`);
    const onEnd = (outcome: Outcome): void => giveUp('GUEST_ENDED', endedBefore(outcome, pattern));
    const searching = search(pattern, capture, (match) => settle(() => resolve(match)));
    const cancelTimer = timeout === undefined ? undefined : after(timeout, onTimeout);
    signal?.addEventListener('abort', onAbort);
    searching.look();
    if (!settled) exited.then(onEnd, (error) => settle(() => reject(error)));
  });
}
