import { existsSync, realpathSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { badOption, reasonOf } from '../../src/errors.ts';
import { withExample } from './help.ts';
import { writeText } from './output.ts';
import { manifestAsC } from './toolbox/manifest-c.ts';
import { readTextFile } from './toolbox/text-file.ts';

export function addGenManifestCommand(program: Command): void {
  withExample(program.command('gen-manifest'), 'ts-tender gen-manifest manifest.json manifest.c')
    .description("turn a manifest's JSON into C for Solo5's toolchain")
    .argument('<JSON>', 'a file, or - for standard input')
    .argument('<OUT.c>', 'a file, or - for standard output')
    .action(generateManifest);
}

async function generateManifest(source: string, output: string): Promise<void> {
  const { parseManifestJson } = await import('./toolbox/manifest-json.ts');
  const code = manifestAsC(parseManifestJson(await readTextFile(source), source));
  if (output === '-') return writeText(1, code);
  if (source !== '-' && existsSync(output) && realpathSync(source) === realpathSync(output))
    throw badOption(`${output} is the manifest itself; name a C file to write`);
  try {
    writeFileSync(output, code);
  } catch (error) {
    throw badOption(`cannot write ${output} (${reasonOf(error)}); check the path`);
  }
}
