import { badOption, TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { type ImageFile, readImage } from '../library/read-image.ts';
import { type GuestCommand, type Plan, planGuest, startGuest, targetOf } from './guest.ts';
import { hurry } from './output.ts';
import { type CommandLine, lastValue } from './parse-flags.ts';
import { StopSignals } from './stop-signals.ts';

/** `--trace FILE IMAGE` takes FILE for the image, since `--trace IMAGE` is complete. */
function readGivenImage(path: string, { given, args, isDelimited }: CommandLine): ImageFile {
  try {
    const file = readImage(path);
    targetOf(file);
    return file;
  } catch (error) {
    const last = given.at(-1);
    const isMistaken = last?.flag.usage.includes('[=') && last.value === '' && args.length > 0 && !isDelimited;
    if (!last || !isMistaken || !(error instanceof TenderError)) throw error;
    throw badOption(`${path} is not an image; if it is the file for ${last.name}, write ${last.name}=${path}`);
  }
}

function missingImage(command: GuestCommand, { given }: CommandLine): Error {
  const last = given.at(-1);
  const taken =
    last && /\.(hvt|spt|virtio|xen|muen)$/.test(last.value)
      ? `, since ${last.name} took ${last.value} as its value`
      : '';
  return badOption(`no image was given${taken}; try "ts-tender ${command} IMAGE", or see --help`);
}

/** `ts-tender hvt`, `spt` and `run`. Returns the exit status. */
export async function runGuest(command: GuestCommand, line: CommandLine): Promise<number> {
  const { image, given } = line;
  if (!image) throw missingImage(command, line);
  if (lastValue(given, '--watch') !== undefined) return (await import('./watch.ts')).watchGuest(command, line, image);
  return runPlan(planGuest(command, line, readGivenImage(image, line)));
}

export async function runPlan(plan: Plan, statusOf = ({ status }: Outcome): number => status): Promise<number> {
  hurry(plan.settings.timeout ?? Infinity);
  const signals = new StopSignals();
  const outcome = await (await startGuest(plan, signals)).outcome;
  if (outcome.kind === 'stopped') await signals.acknowledge(plan.unikernel.target.diesOfSignals);
  return statusOf(outcome);
}
