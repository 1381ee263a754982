import { closeSync } from 'node:fs';
import { isWindowsPipe, openOutput } from '../../hosts/node/outputs.ts';
import { utf8 } from '../../src/bytes.ts';
import { badOption, reasonOf } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { patiently, say, writeText, writing } from './output.ts';

interface ReportOutput {
  /** Says whether all of it was taken in time. */
  send(bytes: Uint8Array): Promise<boolean>;
  close(): void;
}

function openFile(path: string): ReportOutput {
  let fd: number | undefined;
  const open = (): boolean => {
    fd ??= openOutput(path);
    return fd !== undefined;
  };
  open();
  return {
    send: async (bytes) => (await patiently(open)) && fd !== undefined && patiently(writing(fd, bytes)),
    close: () => (fd === undefined ? undefined : closeSync(fd)),
  };
}

async function openPipe(path: string): Promise<ReportOutput> {
  const pipe = await (await import('../../hosts/node/windows-pipes.ts')).connectPipe(path);
  return {
    async send(bytes): Promise<boolean> {
      let isWritten: boolean | undefined;
      pipe.write(bytes, (error) => {
        isWritten = !error;
      });
      await patiently(() => isWritten !== undefined);
      return isWritten === true;
    },
    close: () => pipe.destroy(),
  };
}

/** Opens the file now, so that a wrong path costs no run. Either method closes it. */
export async function openReport(path: string): Promise<{ write(outcome: Outcome): Promise<void>; abandon(): void }> {
  const problem = (error: unknown): string => `cannot write the report ${path} (${reasonOf(error)}); check the path`;
  let output = isWindowsPipe(path) ? await openPipe(path) : undefined;
  try {
    output ??= openFile(path);
  } catch (error) {
    throw badOption(problem(error));
  }
  const { send, close } = output;
  const write = async (outcome: Outcome): Promise<void> => {
    try {
      const isWritten = await send(utf8(`${JSON.stringify(outcome, undefined, 2)}\n`));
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
