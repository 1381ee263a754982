import { expect, test } from 'vitest';
import { need } from '../support/facilities.ts';
import { scratchFolder } from '../support/paths.ts';
import { runCase } from './support/target.ts';
import { TARGETS } from './targets.ts';

test.for(Object.entries(TARGETS))('%s: every case ends in an outcome or a refusal', async ([name, target], context) => {
  need(context, ...(target.needs ?? []));
  const folder = scratchFolder();
  const verdicts = new Set();
  for (let index = 0; index < target.quickCases; index++)
    verdicts.add(await runCase(name, target, 'ci', index, folder));
  expect([...verdicts]).toEqual(expect.arrayContaining(target.reaches));
});
