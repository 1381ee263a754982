import { badOption } from '../../src/errors.ts';
import { flagName } from '../library/options/row.ts';
import { FIXED_OPTIONS, REPLAY_OPTIONS, readSaved, refuseFixed, withOrigin } from '../library/saved-guest.ts';
import { type CommandFlag, GUEST_FLAGS } from './flags.ts';
import { completePlan } from './guest.ts';
import type { CommandLine } from './parse-flags.ts';
import { runPlan } from './run.ts';
import { readSettings } from './settings.ts';

export const RESUME_FLAGS: readonly CommandFlag[] = GUEST_FLAGS.filter(
  ({ key = '', usage }) => !FIXED_OPTIONS.includes(key) && key !== 'record' && !/^--(watch|simulate)/.test(usage),
);

export const REPLAY_FLAGS: readonly CommandFlag[] = GUEST_FLAGS.filter(
  ({ key, usage }) => REPLAY_OPTIONS.some((option) => option === key) || /^--(report|no-sandbox)/.test(usage),
);

/** The file that the line names, once the rest has been found to suit the command. */
function fileOf(line: CommandLine, command: string, noun: string, flags: readonly CommandFlag[]): string {
  if (!line.image) throw badOption(`no ${noun} was given; try "ts-tender ${command} FILE", or see --help`);
  if (line.args.length > 0)
    throw badOption(
      `the guest has its arguments already, so it cannot take ${line.args[0]}; options belong before the ${noun}`,
    );
  const misfit = line.given.find(({ flag }) => !flags.includes(flag))?.flag;
  if (misfit === undefined) return line.image;
  if (FIXED_OPTIONS.includes(misfit.key ?? '')) throw refuseFixed(flagName(misfit));
  throw badOption(`${flagName(misfit)} does not work with "ts-tender ${command}"; leave it out`);
}

/** `ts-tender resume`. Returns the exit status. */
export function resume(line: CommandLine): Promise<number> {
  const unikernel = readSaved(fileOf(line, 'resume', 'snapshot', RESUME_FLAGS), 'snapshot');
  const { settings, notices } = readSettings(line, unikernel.image.devices, true);
  return runPlan(
    completePlan('run', line, unikernel, { settings: withOrigin(settings, unikernel.saved.origin), notices }),
  );
}

/** `ts-tender replay`. Returns the exit status. */
export function replay(line: CommandLine): Promise<number> {
  const unikernel = readSaved(fileOf(line, 'replay', 'recording', REPLAY_FLAGS), 'recording');
  const settings = withOrigin(readSettings(line, [], false).settings, unikernel.saved.origin);
  return runPlan(completePlan('run', line, unikernel, { settings, notices: [] }));
}
