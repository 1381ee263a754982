import type { Command } from 'commander';
import { badOption } from '../../src/errors.ts';
import { GUEST_FLAGS, VIRTIO_FLAGS } from './flags.ts';
import { listFlags, withExample } from './help.ts';
import { writeText } from './output.ts';
import { readCommandLine } from './parse-flags.ts';
import { versionText } from './version.ts';

export function addVirtioCommand(program: Command): void {
  const command = program
    .command('virtio')
    .description('run a virtio image as solo5-virtio-run does')
    .usage('[OPTION...] [--] IMAGE [--] [ARG...]')
    .argument('[WORD...]');
  const shared = GUEST_FLAGS.flatMap((flag) =>
    flag.qemu ? [{ ...flag, help: flag.qemu === true ? flag.help : flag.qemu }] : [],
  );
  withExample(listFlags(command, [...VIRTIO_FLAGS, ...shared]), 'ts-tender virtio --net=@user -p 8080:80 app.virtio');
  // Solo5's options are not in commander's syntax, so it passes every word on.
  command.parseOptions = (words) => ({ operands: [...words], unknown: [] });
  command.action(async (words: string[]) => {
    const line = readCommandLine(words, [...VIRTIO_FLAGS, ...GUEST_FLAGS]);
    const { image, question } = line;
    const args = line.args.slice(line.args[0] === '--' ? 1 : 0);
    if (question === '--help') command.outputHelp();
    else if (question) writeText(1, `${versionText()}\n`);
    else if (!image) throw badOption('no image was given; try "ts-tender virtio IMAGE", or see --help');
    else process.exitCode = await (await import('./run-virtio.ts')).runVirtio(image, { ...line, args });
  });
}
