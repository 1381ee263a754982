import { type Command, Option } from 'commander';
import { badOption } from '../../src/errors.ts';
import { listFlags, withExample } from './help.ts';
import { writeText } from './output.ts';
import { versionText } from './version.ts';
import { parseVirtioCommandLine, SHORT_FLAGS, VIRTIO_FLAGS } from './virtio-flags.ts';

export function addVirtioCommand(program: Command): void {
  const command = program
    .command('virtio')
    .description('run a virtio image under QEMU, as solo5-virtio-run does')
    .usage('[OPTION...] [--] IMAGE [--] [ARG...]')
    .argument('[WORD...]');
  for (const { usage, help } of SHORT_FLAGS)
    command.addOption(
      Object.assign(new Option(usage.slice(0, 2), help), { flags: usage }).helpGroup('As in solo5-virtio-run:'),
    );
  withExample(
    listFlags(command, VIRTIO_FLAGS),
    'ts-tender virtio --net:service=@user --publish:service=8080:80 -- app.virtio',
  );
  // Solo5's options are not in commander's syntax, so it passes every word on.
  command.parseOptions = (words) => ({ operands: [...words], unknown: [] });
  command.action(async (words: string[]) => {
    const { given, image, args } = parseVirtioCommandLine(words);
    const has = (...flags: string[]): boolean => given.some(({ flag }) => flags.includes(flag));
    if (has('-h', '--help')) command.outputHelp();
    else if (has('--version')) writeText(1, `${versionText()}\n`);
    else if (!image) throw badOption('no image was given; try "ts-tender virtio IMAGE", or see --help');
    else process.exitCode = await (await import('./run-virtio.ts')).runVirtio('virtio', image, args, given);
  });
}
