import { strict as assert } from 'node:assert';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Outcome, TenderError } from '../../../apps/library/index.ts';
import { Random } from '../../engines/jit/x86_64/random.ts';
import type { Facility } from '../../support/facilities.ts';

export interface Target {
  /** How many cases the test suite runs. */
  quickCases: number;
  /** Verdicts that those cases must reach, or the inputs have stopped getting past the first check. */
  reaches: string[];
  needs?: Facility[];
  /** Makes up one case and runs it. Throws at a fault, and otherwise gives a word or two for how it ended. */
  run(random: Random, folder: string): string | Promise<string>;
}

/** The same name, seed and index always give the same input. */
export async function runCase(name: string, target: Target, seed: string, index: number, folder: string) {
  try {
    return await target.run(new Random(`${name} ${seed} ${index}`), folder);
  } catch (error) {
    error.message += `\n${replayCommand(name, seed, index)}`;
    throw error;
  }
}

export const replayCommand = (name: string, seed: string, index: number) =>
  `To see it again: npm run fuzz -- ${name} --seed=${seed} --case=${index}`;

export async function inScratchFolder<Result>(use: (folder: string) => Promise<Result>) {
  const folder = mkdtempSync(join(tmpdir(), 'ts-tender-fuzz-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function checkOneLine(text: string) {
  assert.match(text, /^[^\p{Cc}]{1,4000}$/u);
}

/** The verdict for a clear refusal. Any other error is a fault. */
export function refusal(error: unknown) {
  if (!(error instanceof TenderError) || error.code === 'INTERNAL') throw error;
  checkOneLine(error.message);
  return error.code;
}

/** The verdict for a well-formed outcome. */
export function ending(outcome: Outcome) {
  assert(Number.isInteger(outcome.status) && outcome.status >= 0 && outcome.status <= 255, `status ${outcome.status}`);
  if ('message' in outcome) {
    assert.notEqual(outcome.status, 0);
    checkOneLine(outcome.message);
  }
  return outcome.kind;
}
