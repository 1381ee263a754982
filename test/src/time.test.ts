import { expect, onTestFinished, test, vi } from 'vitest';

test("a browser's clock that stands still gives readings that grow by small, varied steps", async () => {
  onTestFinished(() => void vi.unstubAllGlobals());
  vi.stubGlobal('process', { ...process, hrtime: undefined });
  const { nowMs } = await import('../../src/time.ts');
  vi.stubGlobal('performance', { now: () => 1000 });
  const readings = Array.from({ length: 10_000 }, () => nowMs());
  vi.unstubAllGlobals();
  const steps = new Set(readings.slice(1).map((reading, index) => Math.round((reading - readings[index]) * 1e6)));
  expect([steps.size, Math.min(...steps), Math.max(...steps)]).toEqual([64, 1, 64]);
});
