import { existsSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { GUEST_FLAGS } from '../../apps/cli/flags.ts';
import { ROOT } from '../support/paths.ts';
import { filesIn, LAYERS, read, SOURCES } from './sources.ts';

test("the architecture page's picture has every folder of the source, and no other", () => {
  const parents = [];
  const pictured = [...read('docs/internals/architecture.md').matchAll(/^( *)([\w-]+)\/ {2}/gm)].map(
    ([, indent, name]) => {
      parents.splice(indent.length / 2, Infinity, name);
      return parents.join('/');
    },
  );
  const withParents = (folder) => (folder === '.' ? [] : [folder, ...withParents(posix.dirname(folder))]);
  const folders = new Set(
    SOURCES.flatMap((file) => withParents(posix.dirname(file))).filter((folder) => folder.split('/').length <= 2),
  );
  expect(pictured.filter((folder) => LAYERS.includes(folder.split('/')[0])).sort()).toEqual([...folders].sort());
});

test('the docs name every option, and their links lead somewhere', () => {
  for (const { usage } of GUEST_FLAGS) expect(read('docs/command-line.md').includes(`\`${usage}\``), usage).toBe(true);
  const broken = ['README.md', ...filesIn('docs', '.md')].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)]
      .filter(([, target]) => !existsSync(join(ROOT, dirname(page), target)))
      .map(([, target]) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});
