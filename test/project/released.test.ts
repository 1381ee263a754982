// What these snapshots hold is released. A change may add to them, and must never take away or alter.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as library from '../../apps/library/index.ts';
import { ROOT } from '../support/paths.ts';
import { tender } from '../support/processes.ts';

const DECLARATIONS = [
  'apps/library/index',
  'src/machine/outcome',
  'apps/library/boot',
  'apps/library/inspect',
  'apps/library/options/types',
  'apps/library/engine-name',
  'apps/library/resume',
  'apps/library/replay',
  'apps/library/simulation/simulation',
  'apps/library/simulation/types',
];

const declared = (name) => readFileSync(join(ROOT, 'dist/types', `${name}.d.ts`), 'utf8');
const declarationsOf = (names) =>
  names
    .map(declared)
    .join('')
    .replace(/\/\*\*.*?\*\//gs, '')
    .replace(/^(import .*|\s*)\n/gm, '');

test('the library', async () => {
  expect(Object.keys(library).sort()).toEqual([
    'NetworkSwitch',
    'Simulation',
    'TenderError',
    'boot',
    'inspect',
    'replay',
    'resume',
  ]);
  const codes = /export type ErrorCode.*/.exec(declared('src/errors'))[0];
  await expect(`${declarationsOf(DECLARATIONS)}${codes}\n`).toMatchFileSnapshot('released-library.txt');
});

test('the library for browsers', async () => {
  await expect(declarationsOf(['apps/web/index', 'apps/web/types', 'hosts/web/usage'])).toMatchFileSnapshot(
    'released-web.txt',
  );
});

test('the commands and their options', async () => {
  const commands = [...(await tender('--help')).stdout.matchAll(/^ {2}([a-z][a-z-]+) {2}/gm)].map((match) => match[1]);
  const lines = [];
  for (const command of commands) {
    const help = (await tender(command, '--help')).stdout;
    lines.push(help.split('\n')[0], ...[...help.matchAll(/^ {2}-\S+( \S+)*/gm)].map((match) => match[0]));
  }
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('released-commands.txt');
});
