import { expect, test } from 'vitest';
import { checkPublications } from '../../../../apps/library/options/network.ts';
import { parseSize, parseTime } from '../../../../apps/library/options/units.ts';

test.for([
  ['512', 512],
  ['512B', 512],
  ['4k', 4096],
  ['64M', 67_108_864],
  ['64MB', 67_108_864],
  ['64 MiB', 67_108_864],
  ['1.5g', 1_610_612_736],
  ['2T', 2_199_023_255_552],
])('the size %s', ([text, bytes]) => expect(parseSize(text, 'it')).toBe(bytes));

test.for([
  ['5', 5000],
  ['.5', 500],
  ['5s', 5000],
  ['250ms', 250],
  ['2m', 120_000],
  ['2 min', 120_000],
  ['1m30s', 90_000],
  ['1H', 3_600_000],
])('the time %s', ([text, ms]) => expect(parseTime(text, 'it')).toBe(ms));

// A comma may part thousands or decimals, so it is never guessed.
test.for(['', ' ', '-1', '1,024', '1,5G', '1.2.3', '1e3', '0x10', 'M', '5x', '1m30', '1:30'])(
  '"%s" is neither',
  (text) => {
    expect(() => parseSize(text, 'it')).toThrow('it cannot be');
    expect(() => parseTime(text, 'it')).toThrow('it cannot be');
  },
);

test.for([
  [80, '127.0.0.1 0 80 tcp'],
  ['80', '127.0.0.1 0 80 tcp'],
  ['53/UDP', '127.0.0.1 0 53 udp'],
  ['8080:80/tcp', '127.0.0.1 8080 80 tcp'],
  ['0.0.0.0::80', '0.0.0.0 0 80 tcp'],
  ['localhost:8080:80', '127.0.0.1 8080 80 tcp'],
  ['[::1]:8080:80', '::1 8080 80 tcp'],
  [{ guestPort: 80 }, '127.0.0.1 0 80 tcp'],
])('the publication %j', ([given, meaning]) => {
  const [{ address, port, guestPort, protocol }] = checkPublications([given], 'publish');
  expect(`${address} ${port} ${guestPort} ${protocol}`).toBe(meaning);
});
