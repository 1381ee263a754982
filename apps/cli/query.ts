import type { Command } from 'commander';
import { MANIFEST_VERSION } from '../../abi/manifest.ts';
import { ElfFile } from '../../src/image/elf.ts';
import { readAbi, readDevices } from '../../src/image/notes.ts';
import { readImage } from '../library/read-image.ts';
import { withExample } from './help.ts';
import { writeText } from './output.ts';

// Scripts compare this output with solo5-elftool's, so the layout is fixed to the byte.

function manifestJson(elf: ElfFile): string {
  const devices = readDevices(elf).map(
    ({ name, type }, index, all) =>
      `    { "name": "${name}", "type": "${type}" }${index + 1 < all.length ? ',' : ''}\n`,
  );
  return `{\n  "type": "solo5.manifest",\n  "version": ${MANIFEST_VERSION},\n  "devices": [\n${devices.join('')}  ]\n}\n`;
}

function abiJson(elf: ElfFile): string {
  const { target, abiVersion } = readAbi(elf);
  return `${JSON.stringify({ type: 'solo5.abi', target, version: abiVersion }, undefined, 2)}\n`;
}

export function addQueryCommands(program: Command): void {
  const add = (name: string, description: string, format: (elf: ElfFile) => string): void => {
    withExample(program.command(name), `ts-tender ${name} app.hvt`)
      .description(description)
      .argument('<IMAGE>')
      .action((path: string) => writeText(1, format(new ElfFile(readImage(path).bytes, path))));
  };
  add('query-manifest', 'print the devices that an image declares', manifestJson);
  add('query-abi', "print an image's target and ABI version", abiJson);
}
