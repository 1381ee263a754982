import { strict as assert } from 'node:assert';
import { boot, inspect } from '../../../apps/library/index.ts';
import { ElfFile } from '../../../src/image/elf.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { ARCHITECTURES, guestBytes, spoil, TARGETS } from '../support/inputs.ts';
import { ending, refusal, type Target } from '../support/target.ts';

function damagedImage(random) {
  const bytes = guestBytes(
    random.pick(['test_exit', 'test_devices']),
    random.pick(TARGETS),
    random.pick(ARCHITECTURES),
  );
  const notes = new ElfFile(bytes, '').programs.filter(({ type }) => type === 'note').map(({ data }) => data);
  const programHeaders = bytes.subarray(64, 64 + 56 * bytes.readUInt16LE(56));
  const parts = [
    bytes.subarray(4, 64),
    programHeaders,
    programHeaders,
    bytes.subarray(bytes.readUInt32LE(40)),
    ...notes,
  ];
  for (let count = 1 + random.below(2); count > 0; count--) spoil(random, random.pick(parts));
  return random.oneIn(10) ? bytes.subarray(0, random.below(random.pick([100, bytes.length]))) : bytes;
}

/** ELF headers, section tables and notes. */
export const image: Target = {
  quickCases: 3000,
  reaches: ['BAD_IMAGE', 'loaded', 'exit'],
  async run(random) {
    const bytes = damagedImage(random);
    await inspect(bytes).catch(refusal);
    try {
      const { segments, end, section } = parseImage(bytes, 'the image');
      let free = 0x10_0000;
      for (const { address, size, data, writable, executable } of segments) {
        assert(address >= free && data.length <= size && !(writable && executable));
        free = address + size;
      }
      assert(free <= end && end <= 2 ** 32);
      section('.symtab');
      if (!random.oneIn(20)) return 'loaded';
      return ending(await (await boot(bytes, { memory: 4, timeout: 500, engine: 'jit' })).exited);
    } catch (error) {
      return refusal(error);
    }
  },
};
