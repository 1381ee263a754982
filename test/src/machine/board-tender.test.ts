import { join } from 'node:path';
import { expect, test } from 'vitest';
import { boot } from '../../../apps/library/index.ts';
import { bareBoard } from '../../fuzz/support/bare-board.ts';
import { guestBytes } from '../../fuzz/support/inputs.ts';
import { need, solo5Reference } from '../../support/facilities.ts';
import { BOARDS } from '../../support/platforms.ts';

test.for([
  ['virtio', (board) => board.input(0x60, 1), 'read 8 bits from port 0x60'],
  ['virtio', (board) => board.writePort(0x3f9, 1, 2), 'wrote 0x2 as 8 bits to port 0x3f9'],
  ['virtio', (board) => board.writePort(0xc004, 4, 1 << 29), 'to port 0xc004'],
  ['virtio', (board) => board.readModelRegister(0x1b), 'model-specific register 0x1b'],
  ['virtio', (board) => board.callHypervisor(), 'vmcall'],
  ['virtio', (board) => board.control.write(4, 0x4_0620n), 'bits 0x40000 of cr4'],
  ['virtio', (board) => board.control.write(0, 0x11n), 'cr0 to 0x11'],
  ['xen', (board) => board.writePort(0x3f8, 1, 65), 'port 0x3f8'],
  ['xen', (board) => board.writeDevice(0xfee0_0320, 4, 0), '32 bits to 0xfee00320'],
  ['xen', (board) => board.writeModelRegister(0x4000_0000, 0x30_0000n), 'hypercall stubs at 0x300000'],
  ['xen', (board) => board.callHypervisor(), 'hypercall number'],
  ['muen', (board) => board.writeDevice(0xe_0000_0000, 8, 0), '64 bits to 0xe00000000'],
  ['muen', (board) => board.callHypervisor(), 'event 0'],
] as const)('%s names what it does not model: %2$s', async ([target, deed, words]) => {
  const { tender } = await bareBoard(target);
  expect(() => deed(tender)).toThrow(words);
});

test('page tables that move an address are refused', async () => {
  const { tender, ram } = await bareBoard('virtio');
  const entries = { 0: 0x30_1003, 4096: 0x30_2003, 8192: 0x83, 8200: 0x40_0083 };
  for (const [offset, entry] of Object.entries(entries)) ram.writeUInt32LE(entry, 0x30_0000 + Number(offset));
  expect(() => tender.control.write(3, 0x30_0000n)).toThrow('page tables move 0x200000');
});

test("a xen image that reaches into Xen's devices is refused", async () => {
  const image = guestBytes('test_hello', 'xen', 'x86_64');
  const secondSegmentAddress = 64 + 56 + 16;
  image.writeUInt32LE(0xf800_0000, secondSegmentAddress);
  await expect(boot(image, { memory: 4096 })).rejects.toMatchObject({
    code: 'BAD_IMAGE',
    message: expect.stringContaining('Xen has devices'),
  });
});

test('an unfinished line is printed before a fault', async () => {
  const { tender, seen } = await bareBoard('virtio');
  tender.writePort(0x3f8, 1, 65);
  expect(() => tender.writePort(0x80, 1, 0)).toThrow('port 0x80');
  expect(seen.output).toBe('A');
});

test.for([
  ['Solo5: solo5_exit(3) called\r\n', 'exit', 3],
  ['Solo5: solo5_abort() called\r\n', 'abort', 255],
  ['no newlineSolo5: ABORT: Stack corruption detected\r\n\0', 'abort', 255],
  ['Solo5: solo5_exit(3) called\r\nand more\r\n', 'exit', 0],
] as const)('the last words %j mean an %s with %i', async ([words, kind, status]) => {
  const { tender, seen } = await bareBoard('virtio');
  for (const byte of Buffer.from(words)) tender.writePort(0x3f8, 1, byte);
  tender.writePort(0x501, 2, 41);
  expect(seen.ending).toMatchObject({ kind, status });
});

test.for(['hello', 'globals', 'fpu', 'tls', 'exception', 'zeropage', 'ssp'])(
  "Solo5's test_%s ends on every target as its hvt twin does",
  async (name, context) => {
    need(context, solo5Reference);
    const endOn = async (target) => {
      const image = join(process.env.SOLO5_REF, 'tests', `test_${name}`, `test_${name}.${target}`);
      const guest = await boot(image, { engine: 'jit', args: ['Hello_Solo5'], timeout: 30_000 });
      const { kind, status } = await guest.exited;
      const own = guest.output.slice(guest.output.indexOf('****'));
      return { kind, status, output: own.replace(/\r|\0|0x\w+|Solo5: Halted\n/g, '') };
    };
    const expected = await endOn('hvt');
    for (const target of BOARDS) expect(await endOn(target), target).toEqual(expected);
  },
);
