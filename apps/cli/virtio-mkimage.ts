import { type Command, Option } from 'commander';
import { withExample } from './help.ts';
import { versionText } from './version.ts';
import type { DiskFormat } from './virtio/boot-disk.ts';

export function addVirtioMkimageCommand(program: Command): void {
  withExample(program.command('virtio-mkimage'), 'ts-tender virtio-mkimage -f tar app.tar.gz app.virtio --port=80')
    .description('write a disk that boots a virtio image')
    .usage('[-f raw|tar] [--] OUT IMAGE [ARG...]')
    .argument('<OUT>', 'the disk, sparse and of 1 GiB')
    .argument('<IMAGE>', 'built for virtio')
    .argument('[ARG...]', "the guest's arguments")
    .addOption(new Option('-f <FORMAT>', 'the format').choices(['raw', 'tar']).default('raw'))
    .option('-d', 'ignored: Docker is not used')
    .version(versionText(), '--version', 'show the ABI versions')
    .passThroughOptions()
    .action(async (output: string, image: string, args: string[], { f }: { f: DiskFormat }) => {
      const { writeBootDisk } = await import('./virtio/boot-disk.ts');
      // The work is short and cannot be interrupted, so waiting it out leaves no temporary files behind.
      for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
      writeBootDisk(output, image, args[0] === '--' ? args.slice(1) : args, f);
    });
}
