import { join } from 'node:path';
import { expect, test } from 'vitest';
import { linux, need } from '../../support/facilities.ts';
import { guestImage, ROOT } from '../../support/paths.ts';
import { run } from '../../support/processes.ts';

test.for(['auto', 'jit'])(
  '%s boots 500 in a row and 50 at once, and leaves nothing behind',
  { timeout: 240_000 },
  async (engine, context) => {
    need(context, linux);
    const program = join(ROOT, 'test', 'apps', 'library', 'many-guests.js');
    const { status, stdout, stderr } = await run([
      process.execPath,
      program,
      engine,
      guestImage('test_hello'),
      guestImage('test_http'),
    ]);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    const { warm, afterRow, replies, signalHandlers } = JSON.parse(stdout);
    // An idle worker, with its descriptors, can come or go. A leak would add hundreds.
    expect(Math.max(afterRow.fds - warm.fds, afterRow.threads - warm.threads)).toBeLessThan(20);
    // Garbage comes and goes, but even a fifth of a megabyte kept for each guest would show.
    expect(afterRow.rss - warm.rss).toBeLessThan(100e6);
    expect(replies).toEqual(Array(50).fill('Hello from a unikernel!\n'));
    expect(signalHandlers).toBe(0);
  },
);

test('a guest that has ended gives its memory back', { timeout: 240_000 }, async (context) => {
  need(context, linux);
  // A stack that overflows touches all of memory.
  const program = `import { boot } from './dist/index.js';
    for (let round = 0; round < 30; round++)
      await (await boot(process.argv[1], { engine: 'jit', memory: 100, args: ['stack-overflow'] })).exited;
    console.log(process.resourceUsage().maxRSS / 1024);`;
  const { stdout } = await run([process.execPath, '--input-type=module', '-e', program, guestImage('test_fault')], {
    cwd: ROOT,
  });
  expect(Number(stdout)).toSatisfy((megabytes) => megabytes > 100 && megabytes < 250);
});
