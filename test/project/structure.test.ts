import { expect, test } from 'vitest';
import { importsOf, LAYERS, read, SOURCES } from './sources.ts';

/** What each folder may import besides itself. The first row that fits counts. */
const MAY_IMPORT = [
  [/^abi\//, []],
  [/^src\//, ['abi/']],
  [/^(tenders\/[^/]+|hosts\/[^/]+|engines\/jit)\//, ['abi/', 'src/']],
  [/^engines\/[^/]+\//, ['abi/', 'src/', 'hosts/node/']],
  [/^apps\//, LAYERS.map((layer) => `${layer}/`)],
] as const;
const PORTABLE = /^(abi|src|tenders|engines\/jit)\//;

const isOurs = (path) => LAYERS.includes(path.split('/')[0]);
const IMPORTS = SOURCES.flatMap((file) => importsOf(file).map((imported) => ({ file, imported })));

test('imports go one way, and no plug-in knows another of its kind', () => {
  const wrong = IMPORTS.filter(({ file, imported }) => {
    if (!imported.endsWith('.ts')) return false;
    const [folder, others] = MAY_IMPORT.find(([pattern]) => pattern.test(file));
    return ![folder.exec(file)[0], ...others].some((allowed) => imported.startsWith(allowed));
  });
  expect(IMPORTS).toContainEqual({ file: 'apps/library/targets.ts', imported: 'tenders/hvt/tender.ts' });
  expect(wrong).toEqual([]);
});

test('the portable folders need no module of Node, and no shared memory', () => {
  const portable = (file) => PORTABLE.test(file);
  expect(IMPORTS.filter(({ file, imported }) => portable(file) && imported.startsWith('node:'))).toEqual([]);
  expect(SOURCES.filter((file) => portable(file) && /\bSharedArrayBuffer\b|\bAtomics\./.test(read(file)))).toEqual([]);
});

test('within any folder, there is no cycle through a subfolder', () => {
  // An import is an edge between the two entries of the deepest folder that holds both files.
  const edges = new Map<string, Set<string>>();
  for (const { file, imported } of IMPORTS.filter(({ imported }) => isOurs(imported))) {
    const [from, to] = [file.split('/'), imported.split('/')];
    const depth = from.findIndex((name, index) => name !== to[index]) + 1;
    const [source, target] = [from, to].map((parts) => parts.slice(0, depth).join('/'));
    edges.set(source, (edges.get(source) ?? new Set()).add(target));
  }
  const cycleThrough = (start) => {
    const paths = new Map([[start, [start]]]);
    for (const [entry, path] of paths) {
      for (const next of edges.get(entry) ?? []) {
        if (next === start) return [[...path, start].join(' → ')];
        if (!paths.has(next)) paths.set(next, [...path, next]);
      }
    }
    return [];
  };
  expect([...edges.keys()].filter((entry) => !entry.endsWith('.ts')).flatMap(cycleThrough)).toEqual([]);
});
