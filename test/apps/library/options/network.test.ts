import { expect, test } from 'vitest';
import { checkNetwork } from '../../../../apps/library/options/network.ts';

test.for([
  [{ subnet: '10.0.0.0' }, 'is not an IPv4 address and a prefix length'],
  [{ subnet: '10.0.0.0/31' }, 'prefix length of 8 to 30'],
  [{ subnet: 'fd00::/48' }, 'the prefix length 64'],
  [{ subnet: 'fe80::/64' }, 'is reserved'],
  [{ subnet: '10.0.0.0/24,10.1.0.0/24' }, 'two parts of one kind'],
  [{ subnet: '127.0.0.0/8' }, 'is reserved'],
  [{ subnet: '\x1b[2J' }, "'\\x1b[2J'"],
  [{ mtu: 575 }, '576 to 65535'],
  [{ publish: [{ port: 65536, guestPort: 80 }] }, "port '65536'"],
  [{ publish: [{ port: 0, guestPort: 0 }] }, "guest port '0'"],
  [{ publish: [{ address: 'web.test', port: 0, guestPort: 80 }] }, 'give an IP address'],
] as const)('@user with %j is refused at the door', ([options, words]) => {
  const error = { code: 'BAD_OPTION', message: expect.stringContaining(words) };
  expect(() => checkNetwork('service', { type: 'user', ...options }, String)).toThrow(expect.objectContaining(error));
});

test("another type of network ignores @user's settings, whatever they are", () => {
  const options = { type: 'frames', subnet: 'none', publish: [{ guestPort: 0 }], fd: -1 };
  expect(checkNetwork('service', options, String).source).toEqual({ kind: 'frames' });
});
