import { test } from 'vitest';
import { need } from '../../../support/facilities.ts';
import { EFFORT } from '../x86_64/random.ts';
import { aarch64 } from './aarch64.ts';
import { FACILITIES } from './machines.ts';
import { checkRandomProgram } from './random.ts';
import { x86_64 } from './x86_64.ts';

const KINDS = [
  // Long enough to get hot as a user's guest does.
  { kind: 'long', count: 2, rounds: 12_000, functions: 7, settings: [{ tuning: {}, twice: true }] },
  { kind: 'large', count: 2, rounds: 1000, functions: 80, settings: [{ tuning: { hotAfter: 100 }, twice: true }] },
  {
    kind: 'small',
    count: 8,
    rounds: 400,
    functions: 8,
    settings: [2, 9, 150].map((hotAfter) => ({ tuning: { hotAfter }, twice: hotAfter === 9 })),
  },
];

const rows = [x86_64, aarch64].flatMap((dialect) =>
  KINDS.flatMap((kind) => Array.from({ length: kind.count * EFFORT }, (_, seed) => ({ ...kind, dialect, seed }))),
);

test.for(rows)('$kind random $dialect.architecture program $seed', async (row, context) => {
  const { dialect, kind, seed, rounds, functions, settings } = row;
  need(context, ...FACILITIES[dialect.architecture]);
  await checkRandomProgram(dialect, `${kind}-${seed}`, { rounds, functions, faults: seed % 2 === 1 }, settings);
});
