import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bursts } from '../../../../src/devices/net/bursts.ts';

function setUp(mtu: number, isAllowed = true) {
  const sent: string[] = [];
  const waiting: number[] = [];
  const bursts = Object.assign(new Bursts(), { isAllowed });
  const nets = [0, 1].map((index) =>
    bursts.wrap({
      mtu,
      fd: 3,
      hasFrame: () => false,
      read: () => waiting.shift() ?? 0,
      write: (frame) => sent.push(`${index}: ${frame.length} of ${frame[0]} and ${frame.at(-1)}`) > 0,
      unplug() {},
      close() {},
    }),
  );
  return { bursts, nets, sent, waiting };
}

const full = new Uint8Array(1514);

test('full frames wait for a shorter one, an empty read, the 32nd, the machine or the end', () => {
  const { bursts, nets, sent, waiting } = setUp(1500);
  const [net] = nets;
  const countAfter = (action: () => void) => {
    sent.length = 0;
    net.write(full);
    net.write(full);
    expect(sent).toEqual([]);
    action();
    return sent.length;
  };
  expect(countAfter(() => net.write(new Uint8Array(60)))).toBe(3);
  expect(countAfter(() => net.read(full))).toBe(2);
  expect(countAfter(() => bursts.send())).toBe(2);
  expect(countAfter(() => net.close())).toBe(2);
  expect(countAfter(() => Array.from({ length: 30 }, () => net.write(full)))).toBe(32);
  waiting.push(60);
  expect(countAfter(() => net.read(full))).toBe(0);
});

test('nothing waits unless a machine allows it', () => {
  const { nets, sent } = setUp(1500, false);
  nets[0].write(full);
  expect(sent).toHaveLength(1);
});

test('every frame arrives whole and in order, although the guest reuses its buffer', () => {
  const length = fc.constantFrom(1, 60, 1499, 1500, 1514, 9014, 65_549, 70_000);
  const writes = fc.array(fc.tuple(fc.nat(1), length), { maxLength: 100, size: 'max' });
  const buffer = new Uint8Array(70_000);
  fc.assert(
    fc.property(fc.constantFrom(68, 1500, 65_535), writes, (mtu, frames) => {
      const { bursts, nets, sent } = setUp(mtu);
      for (const [index, [net, size]] of frames.entries()) nets[net].write(buffer.fill(index).subarray(0, size));
      bursts.send();
      expect(sent).toEqual(frames.map(([net, size], index) => `${net}: ${size} of ${index} and ${index}`));
    }),
    { seed: 1, numRuns: 50 },
  );
});
