import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boot } from '../../../apps/library/index.ts';
import { CpuProfile } from '../../../src/debug/cpu-profile.ts';
import { guestImage, scratchFolder } from '../../support/paths.ts';
import { tender } from '../../support/processes.ts';
import { PLATFORMS, withoutSections } from './support.ts';

/** Each stack's share of the time, largest first and without the host's, worked out from the samples as a viewer does. */
function shares({ nodes, samples, timeDeltas, startTime, endTime }) {
  const stacks = new Map([[1, '']]);
  for (const { id, children } of nodes)
    for (const child of children)
      stacks.set(child, `${stacks.get(id)} ${nodes.find((node) => node.id === child).callFrame.functionName}`.trim());
  const totals = new Map<string, number>();
  let time = startTime;
  for (const [index, id] of samples.entries()) {
    time += timeDeltas[index];
    const share = (timeDeltas[index + 1] ?? endTime - time) / (endTime - startTime);
    totals.set(stacks.get(id), (totals.get(stacks.get(id)) ?? 0) + share);
  }
  return [...totals].filter(([stack]) => !stack.endsWith('(host)')).sort((a, b) => b[1] - a[1]);
}

const sharesIn = (path: string) => shares(JSON.parse(readFileSync(path, 'utf8')));

async function profileOf(image, options) {
  const profile = join(scratchFolder(), 'guest.cpuprofile');
  await (await boot(image, { profile, ...options })).exited;
  return sharesIn(profile);
}

describe.for(PLATFORMS)('$architecture $target', ({ architecture, target }) => {
  const image = guestImage('test_profile', target, architecture);

  test('the hot function is on top, under its callers, from the command line and from the library', async () => {
    const path = join(scratchFolder(), 'guest.cpuprofile');
    expect((await tender(target, `--profile=${path}`, image, '600')).status).toBe(0);
    for (const [[stack]] of [sharesIn(path), await profileOf(image, { engine: 'jit', args: ['600'] })])
      expect(stack).toBe('_start guest_main work hot');
  });
});

test('a sleeping guest is idle, and a timeout still leaves a profile', async () => {
  const [[stack]] = await profileOf(guestImage('test_sleep'), { args: ['1000000000'] });
  expect(stack).toBe('(idle)');
  expect(await profileOf(guestImage('test_sleep'), { timeout: 200 })).toBeInstanceOf(Array);
});

test("a stripped image's samples are grouped by function", async () => {
  const stacks = await profileOf(withoutSections(guestImage('test_profile'), '.symtab'), { args: ['600'] });
  const [[stack, share]] = stacks;
  expect(stack).toMatch(/^(0x\w+ ?){4}$/);
  expect(share).toBeGreaterThan(stacks.reduce((sum, [, each]) => sum + each, 0) / 2);
});

test('a long run keeps a bounded number of samples, and its proportions', () => {
  const profile = new CpuProfile({ nameOf: () => undefined }, () => undefined);
  for (let round = 0; round < 600_000; round++) {
    profile.addStack([0x1000], false, 1, 0);
    profile.addIdle(3);
  }
  const written = profile.toJSON();
  expect([written.samples.length < 1 << 20, written.endTime - written.startTime]).toEqual([true, 2400e6]);
  expect(shares(written)[0]).toEqual(['(idle)', expect.closeTo(0.75, 2)]);
});
