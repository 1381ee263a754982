import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Ring } from '../../../../hosts/node/threads/ring.ts';

test('a ring behaves as a queue, also where its counters overflow', () => {
  const steps = fc.array(fc.option(fc.uint8Array({ maxLength: 64, size: 'max' }), { freq: 2 }), {
    maxLength: 300,
    size: 'max',
  });
  const start = fc.constantFrom(0, 2 ** 31 - 128, -128);
  const property = fc.property(start, steps, (position, messages) => {
    const ring = Ring.allocate(256);
    const counters = new Int32Array(ring.buffer);
    counters[0] = counters[16] = position;
    const queue = [];
    for (const message of messages) {
      if (message === null) {
        const expected = queue.shift();
        expect(ring.shift((taken) => expect([...taken]).toEqual([...expected]))).toBe(expected !== undefined);
      } else if (ring.push(message)) queue.push(message);
      else expect([queue.length > 0, ring.takeProducerWaiting()]).toEqual([true, true]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
