import { boot } from '../../../apps/library/index.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { ARCHITECTURES, guestBytes, spoil, TARGETS } from '../support/inputs.ts';
import { ending, type Target } from '../support/target.ts';

/** Whole guests with noise in their code, which reaches the system tables, trap delivery and the crash report. */
export const damagedGuest = (engine: 'jit' | 'process', needs = []): Target => ({
  quickCases: 80,
  reaches: ['exit', 'abort', 'fault'],
  needs,
  async run(random) {
    const [architecture, target] = [engine === 'jit' ? random.pick(ARCHITECTURES) : 'x86_64', random.pick(TARGETS)];
    const name = random.pick(['test_float', 'test_tls', target === 'hvt' ? 'test_resume' : 'test_hello']);
    const image = guestBytes(name, target, architecture);
    spoil(random, parseImage(image, name).segments[0].data, random.pick([2, 20]));
    const executableHeap = engine === 'process' && random.oneIn(4);
    return ending(await (await boot(image, { engine, memory: 4, timeout: 300, executableHeap })).exited);
  },
});
