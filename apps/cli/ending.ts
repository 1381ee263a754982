import { closeSync, openSync, writeFileSync } from 'node:fs';
import { badOption, reasonOf } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { say, writeText } from './output.ts';

/** Opens the file now, so that a wrong path costs no run. Either method closes it. */
export function openReport(path: string): { write(outcome: Outcome): void; abandon(): void } {
  const problem = (error: unknown): string => `cannot write the report ${path} (${reasonOf(error)}); check the path`;
  let fd: number;
  try {
    fd = openSync(path, 'w');
  } catch (error) {
    throw badOption(problem(error));
  }
  const write = (outcome: Outcome): void => {
    try {
      writeFileSync(fd, `${JSON.stringify(outcome, undefined, 2)}\n`);
      closeSync(fd);
    } catch (error) {
      say(problem(error));
    }
  };
  return { write, abandon: () => closeSync(fd) };
}

/** Tells the user how a guest ended, unless it simply exited. */
export async function announce(outcome: Outcome): Promise<void> {
  if (outcome.kind === 'timeout') say('the guest was still running when its --timeout ran out');
  if (!('message' in outcome)) return;
  const { backtraceLines } = await import('../../src/debug/backtrace.ts');
  say(outcome.message);
  for (const line of backtraceLines(outcome.frames)) writeText(2, `${line}\n`);
  if (outcome.core !== undefined) say(`dumped the guest's core to ${outcome.core}`);
}
