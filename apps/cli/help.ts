import { type Command, Option } from 'commander';
import { type Flag, flagName } from './flags.ts';

export function withExample(command: Command, example: string): Command {
  return command.addHelpText('after', `\nExample:\n  ${example}`);
}

/** Lists Solo5-style options in a command's help. parse-flags.ts reads them. */
export function listFlags(command: Command, groups: Readonly<Record<string, readonly Flag[]>>): Command {
  for (const [heading, flags] of Object.entries(groups)) {
    for (const flag of flags) {
      const option = new Option(flagName(flag), flag.help).helpGroup(heading);
      option.flags = flag.usage;
      command.addOption(option);
    }
  }
  return command;
}
