import { type Command, Option } from 'commander';
import { flagName } from '../library/options/row.ts';
import type { CommandFlag } from './flags.ts';

const HEADINGS = ['Machine', 'Network', 'Disks', 'Debugging', 'Saving'];

export function withExample(command: Command, example: string): Command {
  return command.addHelpText('after', `\nExample:\n  ${example}`);
}

/** Lists Solo5-style options in a command's help. parse-flags.ts reads them. */
export function listFlags(command: Command, flags: readonly CommandFlag[]): Command {
  for (const flag of flags.toSorted((a, b) => HEADINGS.indexOf(a.heading) - HEADINGS.indexOf(b.heading))) {
    const option = new Option(flagName(flag), flag.help).helpGroup(`${flag.heading}:`);
    option.flags = flag.short ? `${flag.short}, ${flag.usage}` : flag.usage;
    command.addOption(option);
  }
  return command.addHelpText(
    'after',
    '\n:NAME may be left out if the image has one device of that kind. A space may stand for =.',
  );
}
