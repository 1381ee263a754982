import { strict as assert } from 'node:assert';
import { FIRST_MAPPED_ADDRESS } from '../../../abi/architecture.ts';
import { TARGETS } from '../../../apps/library/targets.ts';
import { BlockDevice } from '../../../src/devices/block/block-device.ts';
import { bufferDisk } from '../../../src/devices/block/disk.ts';
import { hostClock } from '../../../src/devices/clock.ts';
import { MAX_FRAME } from '../../../src/devices/net/net-device.ts';
import { layoutOf } from '../../../src/image/layout.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { GuestMemory } from '../../../src/memory/memory.ts';
import { guestBytes } from './inputs.ts';

export const BOARD_MEMORY = 0x40_0000;
export const DISK_SIZE = 4096;

/** A booted tender of virtio, xen or muen with a network and a disk, and no CPU: the caller plays the guest. */
export async function bareBoard(target: string, readOnly = false) {
  const image = parseImage(guestBytes('test_hello', target, 'x86_64'), target);
  const Tender = await TARGETS[target].loadTender();
  const usual = layoutOf(image, BOARD_MEMORY);
  const memory = new GuestMemory(new ArrayBuffer(BOARD_MEMORY), Tender.arrangeMemory?.(usual, image) ?? usual);
  const values = new Map<string, bigint>();
  const registers = { get: (name) => values.get(name) ?? 0n, set: (name, value) => values.set(name, value) };
  const seen = { output: '', sent: [] as Buffer[], ending: undefined };
  const incoming: Buffer[] = [];
  const net = {
    mtu: 1500,
    read: (into) => incoming.shift()?.copy(into) ?? 0,
    write(frame) {
      assert(frame.length <= MAX_FRAME);
      return seen.sent.push(Buffer.from(frame)) > 0;
    },
  };
  const disk = Buffer.alloc(DISK_SIZE, 0xd1);
  const block = new BlockDevice({ name: 'disk', sectorSize: 512, readOnly, sync: false }, bufferDisk(disk), () => {});
  const devices = {
    clock: hostClock(process.hrtime.bigint),
    console: {
      write(bytes) {
        seen.output += Buffer.from(bytes).toString('latin1');
        return bytes.length;
      },
    },
    doorbell: { wait() {} },
    poller: { poll: () => [] },
    nets: new Map([[1, net]]),
    blocks: new Map([[2, block]]),
    manifest: [
      { type: 'NET_BASIC', name: 'net', mac: new Uint8Array(6), mtu: 1500 },
      { type: 'BLOCK_BASIC', name: 'disk', capacity: DISK_SIZE, sectorSize: 512 },
    ],
  };
  let counter = 0;
  const tender = new Tender({
    image,
    engine: { memory, registers, counterHz: 1e9, readCounter: () => (counter += 1e6) },
    devices,
    wait(attempt) {
      for (let tries = 0; !attempt(0, 0); tries++) assert(tries < 100, 'a call never finished');
    },
    end: (ending) => (seen.ending ??= ending),
  });
  for (const { address, data } of image.segments) memory.bytes.set(data, address);
  tender.boot(new Uint8Array());

  const [code] = memory.layout.executable;
  const guarded = () =>
    Buffer.concat([memory.bytes.subarray(0, FIRST_MAPPED_ADDRESS), memory.bytes.subarray(code.start, code.end)]);
  const before = guarded();
  const checkGuarded = () => assert(guarded().equals(before), "the guest's code or the engine's state changed");
  return { tender, ram: Buffer.from(memory.bytes.buffer), registers, seen, incoming, disk, checkGuarded };
}
