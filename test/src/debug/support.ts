import { readFileSync } from 'node:fs';
import { type BootOptions, boot } from '../../../apps/library/index.ts';
import { program } from '../../support/facilities.ts';
import { run } from '../../support/processes.ts';

export const ARCHITECTURES = ['x86_64', 'aarch64'] as const;
export const PLATFORMS = ARCHITECTURES.flatMap((architecture) =>
  (['hvt', 'spt'] as const).map((target) => ({ architecture, target })),
);

export const gdbMultiarch = program('gdb-multiarch');

export const gdbCommand = (commands: string[], ...files: string[]) => [
  ...'gdb-multiarch -nx -batch'.split(' '),
  ...commands.flatMap((command) => ['-ex', command]),
  ...files,
];

/** What gdb prints, less a warning that depends only on the order in which git wrote the images and their sources. */
export async function runGdb(commands: string[], ...files: string[]) {
  const { stdout, stderr } = await run(gdbCommand(commands, ...files));
  return { stdout, stderr: stderr.replaceAll('warning: Source file is more recent than executable.\n', '') };
}

export async function gdb(commands: string[], ...files: string[]) {
  const { stdout, stderr } = await runGdb(commands, ...files);
  return stdout + stderr;
}

/** Runs a guest that is expected to abort or fault. */
export async function crash(image: string | Uint8Array, args: string[], options: BootOptions = {}) {
  const outcome = await (await boot(image, { args, memory: 4, timeout: 30_000, ...options })).exited;
  if (!('frames' in outcome)) throw new Error(`the guest did not crash: ${JSON.stringify(outcome)}`);
  return { ...outcome, symbols: outcome.frames.map(({ symbol }) => symbol) };
}

/** An image with some strings replaced by others of the same length. */
export function patched(path: string, replacements: Record<string, string>) {
  let text = readFileSync(path, 'latin1');
  for (const [from, to] of Object.entries(replacements)) text = text.replaceAll(`${from}\0`, `${to}\0`);
  return Buffer.from(text, 'latin1');
}

export function withoutSections(path: string, ...names: string[]) {
  return patched(path, Object.fromEntries(names.map((name) => [name, name.toUpperCase()])));
}
