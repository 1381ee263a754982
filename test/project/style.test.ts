import { parseAst } from 'rolldown/parseAst';
import { expect, test } from 'vitest';
import { filesIn, LAYERS, read, SOURCES } from './sources.ts';

function* nodesOf(node) {
  if (typeof node !== 'object' || node === null) return;
  if (node.type) yield node;
  for (const child of Object.values(node)) yield* nodesOf(child);
}

const PARSED = SOURCES.map((file) => {
  const text = read(file);
  return { file, text, nodes: [...nodesOf(parseAst(text, { lang: 'ts' }))] };
});

const places = (isWrong) =>
  PARSED.flatMap(({ file, text, nodes }) =>
    nodes
      .filter((node) => isWrong(node, () => text.slice(0, node.start).split('\n').at(-2)))
      .map((node) => `${file}: ${text.slice(node.start, node.end).split('\n')[0]}`),
  );

test('a private member is written with #', () => {
  expect(places((node) => node.accessibility === 'protected')).not.toEqual([]);
  expect(places((node) => node.accessibility === 'private' && node.kind !== 'constructor')).toEqual([]);
});

test('a cast has its reason on the line above', () => {
  const isCast = (node) => node.type === 'TSAsExpression' && node.typeAnnotation.typeName?.name !== 'const';
  expect(places(isCast)).not.toEqual([]);
  expect(places((node, lineAbove) => isCast(node) && !/^\s*\/\//.test(lineAbove()))).toEqual([]);
});

test('a test lies in the folder of the source that it tests', () => {
  const folders = new Set(SOURCES.map((file) => file.replace(/[^/]*$/, '')));
  const astray = filesIn('test', '.test.ts')
    .map((file) => file.slice('test/'.length).replace(/[^/]*$/, ''))
    // The translator's suites have folders of their own.
    .filter((folder) => LAYERS.includes(folder.split('/')[0]) && !folder.startsWith('engines/jit/'))
    .filter((folder) => !folders.has(folder));
  expect(astray).toEqual([]);
});
