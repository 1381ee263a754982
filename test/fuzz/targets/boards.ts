// Rings, descriptors, channel headers and hypercalls of virtio, xen and muen. Each starts valid and is then bent.
import { strict as assert } from 'node:assert';
import { boot } from '../../../apps/library/index.ts';
import { GuestFault } from '../../../src/errors.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { BOARD_MEMORY, bareBoard, DISK_SIZE } from '../support/bare-board.ts';
import { awkwardNumber, guestBytes, randomBytes, spoil, times } from '../support/inputs.ts';
import { checkOneLine, ending, type Target } from '../support/target.ts';

const [QUEUES, BUFFER] = [0x28_0000, 0x30_0000];
const EDGES = [0, 10, 256, 512, 1514, 2048, DISK_SIZE, 0x1_0000, 0x10_0000, BUFFER, BOARD_MEMORY, 2 ** 32 + BUFFER];

/** `play` says whether anything got through. */
function played(target: string, play: (random, board, bend: (value) => bigint) => boolean): Target {
  return {
    quickCases: 150,
    reaches: ['served', 'fault'],
    async run(random) {
      const readOnly = random.oneIn(3);
      const board = await bareBoard(target, readOnly);
      const odds = random.pick([8, 30, 200]);
      let verdict = 'fault';
      try {
        const bend = (value) => (random.oneIn(odds) ? awkwardNumber(random, EDGES) : BigInt(value));
        verdict = play(random, board, bend) ? 'served' : 'ignored';
      } catch (error) {
        if (!(error instanceof GuestFault)) throw error;
        checkOneLine(error.message);
      }
      board.checkGuarded();
      assert(!readOnly || board.disk.every((byte) => byte === 0xd1), 'a read-only disk changed');
      return verdict;
    },
  };
}

function put(ram: Buffer, at: number, size: number, value: bigint) {
  for (let index = 0; index < size; index++) ram[at + index] = Number((value >> BigInt(8 * index)) & 0xffn);
}

const [CARD, DISK] = [0xc000, 0xc040];
/** A port, a queue, and the lengths and flags of a chain. */
const REQUESTS = [
  [CARD, 0, [1526, 2]],
  [CARD, 0, [4, 3], [1522, 2]],
  [CARD, 1, [10, 1], [60, 0]],
  [DISK, 0, [16, 1], [512, 3], [1, 2]],
  [DISK, 0, [16, 1], [512, 1], [1, 2]],
] as [number, number, ...number[][]][];

export const virtioRings = played('virtio', (random, { tender, ram, incoming }, bend) => {
  const out = (port, size, value) => tender.writePort(port, size, Number(BigInt.asUintN(8 * size, bend(value))));
  const [port, queue, ...chain] = random.pick(REQUESTS);
  out(port + 14, 2, queue);
  out(port + 8, 4, QUEUES / 4096);
  out(port + 18, 1, 7);
  for (let count = 1, last = 1 + random.below(6); count <= last; count++) {
    for (const [index, [length, flags]] of chain.entries()) {
      const fields = [
        [0, 8, BUFFER + 4096 * index],
        [8, 4, length],
        [12, 2, flags],
        [14, 2, random.oneIn(20) ? 0 : index + 1],
      ];
      for (const [offset, size, value] of fields) put(ram, QUEUES + 16 * index + offset, size, bend(value));
    }
    put(ram, BUFFER, 4, bend(random.below(2)));
    put(ram, BUFFER + 8, 8, bend(random.below(9)));
    put(ram, QUEUES + 4098, 2, bend(count));
    put(ram, QUEUES + 4098 + 2 * count, 2, bend(0));
    if (random.oneIn(10)) spoil(random, ram.subarray(QUEUES, QUEUES + 48));
    if (random.oneIn(20))
      out(random.pick([port, 0x20, 0x40, 0x70, 0x3f8]) + random.below(20), random.pick([1, 2, 4]), 0);
    incoming.push(randomBytes(random, 1 + random.below(2000)));
    out(port + 16, 2, queue);
    tender.between.beforeRun();
  }
  return ram.readUInt16LE(QUEUES + 8194) > 0;
});

/** A number, an operation, and the u64s of its structure. */
const HYPERCALLS = [
  [12, 9, 1, BUFFER + 64],
  [12, 7, 0x7ff0, 0, QUEUES / 4096],
  [15, 1],
  [29, 0],
  [29, 2, 0],
  [32, 1, 0, 0],
  [32, 4, 2],
  [32, 9, 3],
  [34, 1, 17 * 2 ** 32],
  [34, 0, 0, 1],
  [34, 23, 32 * 2 ** 32],
];
const CONSOLE_INDEXES = 0xf_f000 + 3080;

export const xenCalls = played('xen', (random, { tender, ram, registers, seen }, bend) => {
  for (let count = 1 + random.below(12); count > 0 && !seen.ending; count--) {
    const [number, operation, ...fields] = random.pick(HYPERCALLS);
    for (const [index, field] of fields.entries()) put(ram, BUFFER + 8 * index, 8, bend(field));
    for (const [name, value] of Object.entries({ rax: number, rdi: operation, rsi: BUFFER }))
      registers.set(name, bend(value));
    const consumed = bend(ram.readUInt32LE(CONSOLE_INDEXES));
    put(ram, CONSOLE_INDEXES, 4, consumed);
    put(ram, CONSOLE_INDEXES + 4, 4, consumed + bend(random.below(2049)));
    if (random.oneIn(4)) spoil(random, ram.subarray(QUEUES, QUEUES + 4096), 40);
    tender.withBoard((board) => board.callHypervisor());
    tender.between.beforeRun();
  }
  return seen.output !== '';
});

/** An address, a protocol, the size of an element and how many fit. */
const CHANNELS = [
  [0x10_0000, 0xf007_8909_4b6f_70cfn, 64, 2047],
  [0x12_0000, 0x7ade_5c54_9b08_e814n, 1516, 605],
] as const;

export const muenChannels = played('muen', (random, { tender, ram, incoming, seen }, bend) => {
  const [address, protocol, size, capacity] = random.pick(CHANNELS);
  for (let round = 1 + random.below(6), written = 0; round > 0; round--) {
    written += random.pick([1, 3, capacity + 1]);
    const header = [0x4873_12b6_b79a_9b6dn, 1, protocol, size, capacity, 0, written, written];
    for (const [index, field] of header.entries()) put(ram, address + 8 * index, 8, bend(field));
    put(ram, address + 64 + ((written - 1) % capacity) * size + size - 2, 2, bend(60));
    incoming.push(...times(random.below(3), () => randomBytes(random, 1 + random.below(2000))));
    tender.withBoard((board) => board.pause());
    tender.between.afterRun();
  }
  return seen.output !== '' || seen.sent.length > 0;
});

/** Noise in the 32-bit entry code, in the drivers and in the rest. */
export const boardGuest: Target = {
  quickCases: 60,
  reaches: ['exit', 'abort', 'fault'],
  async run(random) {
    const image = guestBytes(random.pick(['test_tls', 'test_hello']), random.pick(['virtio', 'xen', 'muen']), 'x86_64');
    const { data, address } = parseImage(image, '').section('.text');
    const entry = Number(image.readBigUInt64LE(24)) - address;
    spoil(random, random.oneIn(3) ? data.subarray(entry, entry + 256) : data, random.pick([2, 20]));
    return ending(await (await boot(image, { memory: 4, timeout: 300 })).exited);
  },
};
