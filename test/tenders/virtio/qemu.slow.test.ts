// QEMU is the oracle: the same image must print the same, and leave the same disk, on both.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { need, program } from '../../support/facilities.ts';
import { guestImage, scratchDisk } from '../../support/paths.ts';
import { tender } from '../../support/processes.ts';

const NET = ['--net:service0=@user', '--net-mac:service0=02:00:00:00:00:2a', '--net-mtu:service0=1400'];

test.for([
  ['test_hello', [], ['Hello_Solo5']],
  ['test_console', [], []],
  ['test_tls', [], []],
  ['test_devices', [...NET, '-d'], []],
  ['test_frames', ['--net:left=@user', '--net:right=@user'], []],
  ['test_block', ['-d'], []],
  ['test_block', ['--block-readonly', '-d'], ['write']],
  ...['null-read', 'null-write', 'illegal', 'divide', 'breakpoint'].map((mode) => ['test_fault', [], [mode]]),
] as [string, string[], string[]][])('%s %j %j', async ([name, flags, args], context) => {
  need(context, program('qemu-system-x86_64'));
  const outcomeOn = async (way: string) => {
    const disk = scratchDisk(8192);
    const options = flags.flatMap((flag) => (flag === '-d' ? [flag, disk] : flag));
    const { status, stdout } = await tender('virtio', '-q', way, ...options, guestImage(name, 'virtio'), ...args);
    // QEMU's BIOS keeps some of the memory.
    return { status, stdout: stdout.replace(/memory size \d+/, ''), disk: readFileSync(disk, 'hex') };
  };
  const expected = await outcomeOn('-Hqemu');
  expect(expected).toMatchObject({ status: 83, stdout: expect.stringMatching(/\S/) });
  expect(await outcomeOn('--engine=jit')).toEqual(expected);
});

test("the guest that checks our PIT and RTC reads the right time from QEMU's", async (context) => {
  need(context, program('qemu-system-x86_64'));
  const before = Date.now();
  const { stdout } = await tender('virtio', '-q', '-Hqemu', guestImage('test_clock', 'virtio'), '--no-kvm-clock');
  const wall = Number(/wall (\d+)/.exec(stdout)[1]) / 1e6;
  expect(wall).toBeGreaterThan(before - 2000);
  expect(wall).toBeLessThanOrEqual(Date.now());
});
