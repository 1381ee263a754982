import { expect, test } from 'vitest';
import { hostClock } from '../../../src/devices/clock.ts';

test('the wall clock is finer than a millisecond and follows a step, which the monotonic clock ignores', () => {
  let [monotonic, wallMs] = [5n, 1000];
  const clock = hostClock(
    () => monotonic,
    () => wallMs,
  );
  expect(clock.wall()).toBe(1_000_000_000n);
  monotonic += 250n;
  expect(clock.wall()).toBe(1_000_000_250n);
  wallMs = 7;
  expect([clock.wall(), clock.monotonic()]).toEqual([7_000_000n, 255n]);
});
