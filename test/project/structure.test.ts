import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { GUEST_FLAGS } from '../../apps/cli/flags.ts';
import { ROOT } from '../support/paths.ts';

const LAYERS = ['abi', 'src', 'tenders', 'engines', 'hosts', 'apps'];

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name.replaceAll('\\', '/')}`);
const sources = LAYERS.flatMap((layer) => filesIn(layer, '.ts'));

test('only apps/ imports apps/, and abi/ imports nothing else', () => {
  const wrong = sources.flatMap((file) =>
    [...read(file).matchAll(/(?:from |import\()'(\.[^']+)'/g)]
      .map((match) => posix.join(posix.dirname(file), match[1]))
      .filter((imported) => (file.startsWith('abi/') ? !imported.startsWith('abi/') : imported.startsWith('apps/')))
      .filter(() => !file.startsWith('apps/'))
      .map((imported) => `${file} imports ${imported}`),
  );
  expect(wrong).toEqual([]);
});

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
    sources.flatMap((file) => withParents(posix.dirname(file))).filter((folder) => folder.split('/').length <= 2),
  );
  expect(pictured.filter((folder) => LAYERS.includes(folder.split('/')[0])).sort()).toEqual([...folders].sort());
});

test('the docs name every option, and their links lead somewhere', () => {
  for (const { usage } of Object.values(GUEST_FLAGS).flat())
    expect(read('docs/command-line.md')).toContain(`\`${usage}\``);
  const broken = ['README.md', ...filesIn('docs', '.md')].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)]
      .filter(([, target]) => !existsSync(join(ROOT, dirname(page), target)))
      .map(([, target]) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});
