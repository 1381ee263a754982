import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { manifestAsC } from '../../../../apps/cli/toolbox/manifest-c.ts';
import { parseManifestJson } from '../../../../apps/cli/toolbox/manifest-json.ts';
import { readTextFile } from '../../../../apps/cli/toolbox/text-file.ts';
import { TenderError } from '../../../../src/errors.ts';
import { need, program, solo5Reference } from '../../../support/facilities.ts';
import { scratchFolder } from '../../../support/paths.ts';
import { tender, tenderCommand } from '../../../support/processes.ts';

const DEVICES = [
  { name: 'service0', type: 'NET_BASIC' },
  { name: 'storage', type: 'BLOCK_BASIC' },
];
const manifest = (devices: unknown) => JSON.stringify({ type: 'solo5.manifest', version: 1, devices }, undefined, 2);
const many = (count: number) =>
  Array.from({ length: count }, (_, i) => ({ ...DEVICES[i % 2], name: `${i}`.padEnd(67, 'x') }));
const TEXT = manifest(DEVICES);

test.for([0, 2, 63])("%i devices compile into the same note as solo5-elftool's", async (count, context) => {
  need(context, solo5Reference, program('clang'));
  const [solo5, folder] = [`${process.env.SOLO5_REF}`, scratchFolder()];
  const [json, code] = [join(folder, 'manifest.json'), join(folder, 'manifest.c')];
  writeFileSync(json, manifest(many(count)));
  const compile = () =>
    execFileSync('clang', ['-std=c11', '-Wall', '-Werror', `-I${solo5}/include`, '-c', code, '-o-']);
  execFileSync(join(solo5, 'elftool', 'solo5-elftool'), ['gen-manifest', json, code]);
  const theirs = compile();
  expect(await tender('gen-manifest', json, code)).toMatchObject({ status: 0, stdout: '', stderr: '' });
  expect(readFileSync(code, 'utf8')).toContain('ts-tender');
  expect(compile().equals(theirs)).toBe(true);
});

test('- stands for standard input and output', () => {
  const [node, ...args] = tenderCommand('gen-manifest', '-', '-');
  const { stdout } = spawnSync(node, args, { input: TEXT, encoding: 'utf8' });
  expect(stdout).toContain('#define MFT_ENTRIES 3\n');
  expect(stdout).toContain('.e[2] = { .name = "storage", .type = MFT_DEV_BLOCK_BASIC }');
});

test.for([
  ['a byte-order mark', Buffer.from(`\ufeff${TEXT}`)],
  ['CRLF', Buffer.from(TEXT.replaceAll('\n', '\r\n'))],
  ['UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['UTF-16LE without a mark', Buffer.from(TEXT, 'utf16le')],
  ['UTF-16BE without a mark', Buffer.from(TEXT, 'utf16le').swap16()],
  ['trailing commas, as Solo5 allows', Buffer.from(TEXT.replace(/(["}\]])\n/g, '$1,\n'))],
] as const)('it reads %s', async ([, bytes]) => {
  const path = join(scratchFolder(), 'manifest.json');
  writeFileSync(path, bytes);
  expect(parseManifestJson(await readTextFile(path), path)).toEqual(DEVICES);
});

test.for([
  [TEXT.replace('"version": 1,', '"version": 1'), 'm:4: "devices" follows a value; put a comma'],
  [TEXT.replace('1,', '2,').replaceAll('\n', '\r\n'), 'm:3: "version" is 2; make it 1'],
  [TEXT.replace('"storage"', '“storage”'), 'm:10: “storage” is not JSON; put text in straight double quotes'],
  [TEXT.replace('storage', 'service0'), 'm:10: two devices are named "service0"'],
  [TEXT.replace('storage', 'my_disk'), 'm:10: a device\'s name is "my_disk"; use 1 to 67'],
  [TEXT.replace('BLOCK_BASIC', 'NET_BASIC }, evil()'), 'm:11: a device\'s type is "NET_BASIC }, evil()"'],
  [TEXT.replace('"name"', '"nmae"'), 'm:6: a device has the unknown key "nmae"'],
  [TEXT.replace('"version": 1,', ''), 'm:1: the manifest has no "version"'],
  [TEXT.replace('"version": 1,', '"type": 1,'), 'm:3: the manifest has "type" twice'],
  [TEXT.slice(0, -1), 'm:14: the end of the file comes before an object is closed'],
  [`// note\n${TEXT}`, 'm:1: // note is a comment'],
  [manifest({}), 'm:4: "devices" is {}; make it a list'],
  [manifest(many(64)), 'm:4: "devices" has too many entries, maximum 63'],
  ['\n', 'm:1: it is empty'],
  ['['.repeat(100_000), 'm:1: it is nested too deeply'],
])('error %# gives the line and the cause', ([text, message]) => {
  expect(() => parseManifestJson(text, 'm')).toThrow(message);
});

test('no text from the file becomes C code', () => {
  const value = fc.oneof(fc.constantFrom('a', 'NET_BASIC', 'a\n', 'a"', 'a\\', '??/'), fc.string(), fc.jsonValue());
  const edited = fc
    .tuple(fc.nat(TEXT.length), fc.nat(3), fc.string())
    .map(([at, cut, text]) => TEXT.slice(0, at) + text + TEXT.slice(at + cut));
  const texts = fc.oneof(edited, fc.array(fc.record({ name: value, type: value }), { maxLength: 2 }).map(manifest));
  const entry = /^ +\.e\[\d+\] = \{ \.name = "[A-Za-z0-9]+", \.type = MFT_DEV_(NET|BLOCK)_BASIC \},\n|\d+$/gm;
  const isSafe = (text: string) => {
    try {
      return manifestAsC(parseManifestJson(text, 'm')).replace(entry, '') === manifestAsC([]).replace(entry, '');
    } catch (error) {
      return error instanceof TenderError && /^m:\d+: [^\n]+$/.test(error.message);
    }
  };
  fc.assert(fc.property(texts, isSafe), { seed: 8, numRuns: 5000 });
});

test('a failure leaves both files as they were', async () => {
  const [json, code] = ['m.json', 'm.c'].map((name) => join(scratchFolder(), name));
  writeFileSync(json, TEXT);
  writeFileSync(code, 'earlier');
  for (const [source, output, words] of [
    [code, code, 'is not JSON'],
    [json, json, 'is the manifest itself'],
    [process.execPath, code, 'limit of 1 MiB'],
    [`${json}.missing`, code, 'cannot read it'],
  ])
    expect(await tender('gen-manifest', source, output)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(words),
    });
  expect([json, code].map((path) => readFileSync(path, 'utf8'))).toEqual([TEXT, 'earlier']);
});
