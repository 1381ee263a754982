import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bufferDisk } from '../../../../src/devices/block/disk.ts';
import { OverlayDisk } from '../../../../src/devices/block/overlay.ts';

const SIZE = 3 * 65536 + 512;
const original = Buffer.alloc(SIZE, 'the base of an overlay');

test('an overlay reads like a copy that was written to, and leaves its base alone', () => {
  const range = fc.record({ offset: fc.nat(SIZE - 1), length: fc.nat(140_000) });
  const property = fc.property(fc.array(fc.tuple(range, range), { maxLength: 6 }), (steps) => {
    const [base, copy] = [Buffer.from(original), Buffer.from(original)];
    const disk = new OverlayDisk(bufferDisk(base), bufferDisk(new Uint8Array(4 * 65536)));
    for (const [index, [written, read]] of steps.entries()) {
      disk.write(written.offset, copy.subarray(written.offset, written.offset + written.length).fill(`write ${index}`));
      const expected = copy.subarray(read.offset, read.offset + read.length);
      const found = Buffer.alloc(expected.length);
      disk.read(read.offset, found);
      expect(found.equals(expected)).toBe(true);
    }
    expect(base.equals(original)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
