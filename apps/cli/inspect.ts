import type { Command } from 'commander';
import { MIB } from '../../abi/architecture.ts';
import { DEFAULT_MEMORY } from '../../abi/boot.ts';
import type { DeviceDeclaration } from '../../abi/manifest.ts';
import type { Target } from '../../abi/notes.ts';
import { TenderError } from '../../src/errors.ts';
import { ElfFile } from '../../src/image/elf.ts';
import { readAbi, readDevices } from '../../src/image/notes.ts';
import { printable } from '../../src/text.ts';
import { describeImage } from '../library/describe-image.ts';
import { engineNamed } from '../library/engines.ts';
import { identify } from '../library/launch.ts';
import { leastMemory } from '../library/memory-size.ts';
import { namesOf } from '../library/options/devices.ts';
import { type ImageFile, readImage } from '../library/read-image.ts';
import { withExample } from './help.ts';
import { writeText } from './output.ts';
import { shellQuoted } from './toolbox/shell.ts';
import { tryGuest } from './trial.ts';

const LABEL_WIDTH = 9;

function needsOf(devices: readonly DeviceDeclaration[]): string[] {
  const needs = devices.map(({ name, type }) =>
    type === 'NET_BASIC' ? `a network, "${name}", which gets @user unless you name another` : `a disk, "${name}"`,
  );
  return needs.length > 0 ? needs : ['no network and no disk'];
}

function commandFor(path: string, devices: readonly DeviceDeclaration[], memory = 0): string[] {
  const [nets, disks] = [namesOf(devices, 'NET_BASIC'), namesOf(devices, 'BLOCK_BASIC')];
  const flags = disks.flatMap((name) => {
    const device = disks.length > 1 ? `:${name}` : '';
    return [`--block${device}=${name}.img`, `--block-create${device}=64M`];
  });
  if (nets.length > 0) flags.unshift(nets.length > 1 ? `--publish:${nets[0]}=8080:80` : '-p 8080:80');
  if (memory > DEFAULT_MEMORY) flags.unshift(`--mem=${memory / MIB}`);
  return [
    ['ts-tender run', ...flags, ...(path.startsWith('-') ? ['--'] : []), shellQuoted(path)].join(' '),
    ...(nets.length > 0 ? ['An image does not say which ports it serves, so 80 is a guess.'] : []),
    ...(disks.length > 0 ? ['A disk that does not exist yet is made, empty.'] : []),
  ];
}

/** `memory` is the least in bytes. Without `runs`, `engine` says why not. */
async function prospectsOf(
  file: ImageFile,
  target: Target,
): Promise<{ engine: string; runs: boolean; memory?: number }> {
  try {
    const { image, target: row } = identify(file);
    const verdict = await tryGuest('auto', image.architecture, target);
    const memory = leastMemory(image, row);
    if ('problem' in verdict) return { engine: `none: ${verdict.problem}`, runs: false, memory };
    const how = engineNamed(verdict.engine)?.emulates ? 'emulates its CPU' : "runs it on this host's own CPU";
    return { engine: `${verdict.engine}, which ${how}`, runs: true, memory };
  } catch (error) {
    if (!(error instanceof TenderError)) throw error;
    return { engine: `none: ${error.message.replace(`${printable(file.name)}: `, '')}`, runs: false };
  }
}

async function describe(path: string): Promise<void> {
  const file = readImage(path);
  const elf = new ElfFile(file.bytes, path);
  const { target } = readAbi(elf);
  const devices = readDevices(elf);
  const { engine, runs, memory } = await prospectsOf(file, target);
  const sections = {
    Image: describeImage(file.bytes, elf),
    Needs: [
      ...needsOf(devices),
      ...(memory
        ? [`${memory / MIB} MB of memory to load, and more to work in (the default is ${DEFAULT_MEMORY / MIB})`]
        : []),
    ],
    Engine: [engine],
    Run: runs ? commandFor(path, devices, memory) : [],
  };
  for (const [label, lines] of Object.entries(sections)) {
    for (const [index, line] of lines.entries())
      writeText(1, `${(index === 0 ? `${label}:` : '').padEnd(LABEL_WIDTH)}${printable(line)}\n`);
  }
}

export function addInspectCommand(program: Command): void {
  withExample(program.command('inspect'), 'ts-tender inspect app.hvt')
    .description('say what an image is, what it needs, and how to run it')
    .argument('<IMAGE>')
    .action(describe);
}
