import { test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { EFFORT } from '../x86_64/random.ts';
import { aarch64 } from './aarch64.ts';
import { FACILITIES } from './machines.ts';
import { checkRandomProgram } from './random.ts';
import { x86_64 } from './x86_64.ts';

const SETTINGS = [{ tuning: {} }, { tuning: { hotAfter: 1 } }, { tuning: { hotAfter: 40 }, sliceMs: 0.2, twice: true }];

const rows = [x86_64, aarch64].flatMap((dialect) =>
  Array.from({ length: 3 * EFFORT }, (_, seed) => ({ dialect, seed, faults: seed % 2 === 1 })),
);

test.for(rows)(
  'random $dialect.architecture program $seed (faults: $faults)',
  async ({ dialect, seed, faults }, context) => {
    need(context, ...FACILITIES[dialect.architecture]);
    await checkRandomProgram(dialect, `${seed}`, { rounds: 300, functions: 16, faults }, SETTINGS);
  },
);
