import { chmodSync, copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { Child } from '../../../engines/process/child.ts';
import { createProcessEngine } from '../../../engines/process/engine.ts';
import { MAILBOX_SIZE } from '../../../engines/process/mailbox.ts';
import { SharedFile } from '../../../engines/process/shared-file.ts';
import { helperPath } from '../../../engines/process/support.ts';
import { need } from '../../support/facilities.ts';
import { scratchFolder } from '../../support/paths.ts';
import { boot, configure, guestProcesses, processEngine, TEXT } from './support.ts';

beforeEach((context) => need(context, processEngine));

const holdings = () => ({
  files: readdirSync('/proc/self/fd').length,
  mappings: readFileSync('/proc/self/maps', 'utf8').match(/ts-tender-guest/g)?.length,
  processes: guestProcesses(),
});

test('500 boots leave no file, mapping or process behind', async () => {
  const before = holdings();
  for (let round = 0; round < 500; round++) {
    const engine = await createProcessEngine(configure('kernel'));
    engine.memory.bytes.set([0xeb, 0xfe], TEXT);
    engine.registers.set('rip', BigInt(TEXT));
    if (round % 2) engine.run(0.01);
    engine.close();
  }
  expect(holdings()).toEqual(before);
}, 60_000);

test('a start that fails says why, and leaves nothing behind', async () => {
  const before = holdings();
  const config = configure('kernel');
  const unaligned = { ...config.layout, executable: [{ start: TEXT + 1, end: TEXT + 2 }] };
  await expect(createProcessEngine({ ...config, layout: unaligned })).rejects.toMatchObject({
    code: 'ENGINE_UNAVAILABLE',
    message: expect.stringMatching(/^mmap: invalid argument; .*4 KiB pages/),
  });
  expect(holdings()).toEqual(before);
});

test('50 guests at once each keep their own state', async () => {
  const guests = [];
  // add %rax, %rax; hlt
  for (let index = 0; index < 50; index++) guests.push(await boot('4801c0 f4'));
  for (const [index, { set }] of guests.entries()) set({ rax: index });
  for (const { finish } of guests) finish();
  expect(guests.map(({ get }) => Number(get('rax')))).toEqual(guests.map((_, index) => 2 * index));
}, 30_000);

test('a helper that lost its executable bit still starts', () => {
  const copy = join(scratchFolder(), 'helper');
  copyFileSync(helperPath('x86_64'), copy);
  chmodSync(copy, 0o444);
  const file = new SharedFile('ts-tender-guest', MAILBOX_SIZE);
  const child = new Child(copy, file, new Map());
  onTestFinished(() => {
    child.close();
    file.close();
  });
  child.expect();
  expect(child.call([{ name: 'close_range', arguments: [0, 0] }])).toMatchObject([{ value: 0 }]);
});
