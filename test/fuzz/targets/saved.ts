import { readFileSync } from 'node:fs';
import { replay, resume } from '../../../apps/library/index.ts';
import { packageFile } from '../../../hosts/node/package-files.ts';
import { forge, join, split } from '../../src/saved/chunks.ts';
import { spoil } from '../support/inputs.ts';
import { ending, refusal, type Target } from '../support/target.ts';

const ODD_VALUES = [null, true, -1, 0, 0.5, 511, 2 ** 21, 2 ** 32, 2 ** 53, '', '0', '1', 'zz', '\n', [], [0], {}];

function spoilJson(random, json) {
  const key = random.pick(Object.keys(json));
  const value = json[key];
  if (value && typeof value === 'object' && Object.keys(value).length > 0 && !random.oneIn(8)) spoilJson(random, value);
  else if (typeof value === 'string' && !random.oneIn(3))
    json[key] = random.pick(['f', '8', '1']).padEnd(random.pick([1, 4, 8, 16, 32]), random.pick(['0', 'f']));
  else json[key] = random.pick(ODD_VALUES);
}

/** Mostly with its checksums right, as a hostile file would have them. */
function damaged(random, names: string[], jsonTags: string[]) {
  const file = readFileSync(packageFile('test/src/saved/samples', random.pick(names)));
  if (random.oneIn(10)) return file.subarray(0, random.below(random.pick([40, file.length])));
  if (random.below(4) < jsonTags.length) return forge(file, random.pick(jsonTags), (json) => spoilJson(random, json));
  const parts = split(file);
  const { header, chunks } = parts;
  if (random.oneIn(8)) chunks.splice(random.below(chunks.length), 1, ...(random.oneIn(2) ? [] : [random.pick(chunks)]));
  else
    spoil(random, random.pick([header, ...chunks.map(({ payload }) => payload).filter(({ length }) => length >= 8)]));
  const bytes = join(parts);
  if (random.oneIn(10)) spoil(random, bytes);
  return bytes;
}

export const snapshot: Target = {
  quickCases: 100,
  reaches: ['BAD_IMAGE', 'timeout'],
  run(random) {
    const bytes = damaged(random, ['1-x86_64-hvt.snap', '1-aarch64-spt.snap'], ['MACH', 'STAT']);
    const options = {
      net: { service: { type: 'frames' } },
      timeout: 20,
      engine: random.pick(['auto', 'jit']),
    } as const;
    return resume(bytes, options)
      .then(({ exited }) => exited)
      .then(ending, refusal);
  },
};

export const recording: Target = {
  quickCases: 100,
  reaches: ['BAD_IMAGE', 'fault', 'stopped'],
  run(random) {
    const names = ['1-x86_64-hvt.rec', '1-x86_64-spt.rec', '1-aarch64-hvt.rec', '1-aarch64-spt.rec'];
    return replay(damaged(random, names, ['MACH']), { timeout: 500 })
      .then(({ exited }) => exited)
      .then(ending, refusal);
  },
};
