import type { Command } from 'commander';
import { printable } from '../../src/text.ts';
import { withExample } from './help.ts';
import { writeText } from './output.ts';
import { writeLaunchers } from './toolbox/launchers.ts';

export function addLinkCommand(program: Command): void {
  withExample(program.command('link'), 'ts-tender link ~/solo5-bin && export PATH=~/solo5-bin:$PATH')
    .description("write launchers that stand in for Solo5's commands")
    .argument('<DIR>', 'created if it is missing')
    .action((folder: string) => {
      for (const path of writeLaunchers(folder)) writeText(1, `${printable(path)}\n`);
    });
}
