import { closeSync } from 'node:fs';
import { openOutput } from '../../hosts/node/outputs.ts';
import { utf8 } from '../../src/bytes.ts';
import { badOption, reasonOf } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { patiently, say, writeText, writing } from './output.ts';

/** Opens the file now, so that a wrong path costs no run. Either method closes it. */
export function openReport(path: string): { write(outcome: Outcome): Promise<void>; abandon(): void } {
  const problem = (error: unknown): string => `cannot write the report ${path} (${reasonOf(error)}); check the path`;
  let fd: number | undefined;
  const open = (): boolean => {
    fd ??= openOutput(path);
    return fd !== undefined;
  };
  const close = (): void => (fd === undefined ? undefined : closeSync(fd));
  try {
    open();
  } catch (error) {
    throw badOption(problem(error));
  }
  const write = async (outcome: Outcome): Promise<void> => {
    try {
      await patiently(open);
      const json = utf8(`${JSON.stringify(outcome, undefined, 2)}\n`);
      const isWritten = fd !== undefined && (await patiently(writing(fd, json)));
      close();
      if (!isWritten) throw new Error('nobody was reading it');
    } catch (error) {
      say(problem(error));
    }
  };
  return { write, abandon: close };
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
