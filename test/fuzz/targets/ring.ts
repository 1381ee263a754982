import { strict as assert } from 'node:assert';
import { Ring } from '../../../hosts/node/threads/ring.ts';
import { randomBytes } from '../support/inputs.ts';
import type { Target } from '../support/target.ts';

/** The indices of the ring's head and tail, which a long run takes past 2^31 and 2^32. */
const COUNTERS = [0, 16];

/** The queue between threads against an array. A guest chooses the sizes of its entries, and nothing else there. */
export const ring: Target = {
  quickCases: 500,
  reaches: ['filled'],
  run(random) {
    const producer = Ring.allocate(64 << random.below(4));
    const consumer = new Ring(producer.buffer);
    const start = random.pick([0, 2 ** 31, 2 ** 32]) - 8 * random.below(200);
    for (const index of COUNTERS) new Int32Array(producer.buffer)[index] = start;
    const model: Buffer[] = [];
    let verdict = 'never filled';
    for (let step = 0; step < 200; step++) {
      if (random.oneIn(2)) {
        const message = randomBytes(random, random.pick([0, producer.maxMessage, random.below(producer.maxMessage)]));
        if (producer.push(message)) model.push(message);
        else {
          assert(model.length > 0 && consumer.takeProducerWaiting(), 'nobody would wake the producer');
          verdict = 'filled';
        }
      } else {
        let received: Buffer | undefined;
        consumer.shift((message) => {
          received = Buffer.from(message);
        });
        assert.deepEqual(received, model.shift());
      }
    }
    return verdict;
  },
};
