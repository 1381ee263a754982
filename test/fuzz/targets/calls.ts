import { strict as assert } from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Hypercall } from '../../../abi/hvt.ts';
import { ARCH_SET_FS, CONSOLE_FD, DEVICE_FD_BASE, EPOLL_FD, SYSTEM_CALLS, TIMER_FD } from '../../../abi/spt.ts';
import { boot } from '../../../apps/library/index.ts';
import { ARCHITECTURES, awkwardNumber, guestBytes, randomBytes, TARGETS, times } from '../support/inputs.ts';
import { assemblerFor, PROGRAM_ADDRESS, symbolAddress, withProgram } from '../support/programs.ts';
import { ending, type Target } from '../support/target.ts';

const MEMORY_SIZE = 0x40_0000;
const [ARGUMENT, BUFFER] = [0x20_0000, 0x30_0000];
const [NET, DISK] = [1, 2];
const DISK_SIZE = 4096;
const EDGES = [0, 512, DISK_SIZE, 0x1_0000, PROGRAM_ADDRESS, BUFFER, MEMORY_SIZE, 2 ** 32 + BUFFER];

// Valid calls, each of which is then bent a little.
const HYPERCALLS = [
  [Hypercall.WALLTIME, 0],
  [Hypercall.PUTS, BUFFER, 10],
  [Hypercall.POLL, 1000],
  [Hypercall.BLOCK_WRITE, DISK, DISK_SIZE - 512, BUFFER, 512],
  [Hypercall.BLOCK_READ, DISK, 0, BUFFER, 512],
  [Hypercall.NET_WRITE, NET, BUFFER, 60],
  [Hypercall.NET_READ, NET, BUFFER, 1514],
];
const LAST_HYPERCALLS = [
  [Hypercall.HALT, 0, 0],
  [Hypercall.HALT, BUFFER, 255],
  [Hypercall.ABORT, 0, BUFFER],
];
const SYSTEM_CALL_ARGUMENTS = [
  ['write', CONSOLE_FD, BUFFER, 10],
  ['write', DEVICE_FD_BASE + NET, BUFFER, 60],
  ['read', DEVICE_FD_BASE + NET, BUFFER, 1514],
  ['pwrite64', DEVICE_FD_BASE + DISK, BUFFER, 512, DISK_SIZE - 512],
  ['pread64', DEVICE_FD_BASE + DISK, BUFFER, 512, 0],
  ['clock_gettime', 1, BUFFER],
  ['timerfd_settime', TIMER_FD, 1, ARGUMENT, 0],
  ['epoll_pwait', EPOLL_FD, BUFFER, 2, 1],
  ['arch_prctl', ARCH_SET_FS, BUFFER],
];

function program(random, architecture, target, image: Buffer): number[] {
  const { store, hypercall, systemCall } = assemblerFor(architecture);
  const bend = (value) => (random.oneIn(8) ? awkwardNumber(random, EDGES) : BigInt(value));
  const fill = (fields) => fields.flatMap((field, index) => store(ARGUMENT + 8 * index, bend(field)));
  const count = 1 + random.below(8);
  if (target === 'hvt') {
    const calls = [...times(count, () => random.pick(HYPERCALLS)), random.pick(LAST_HYPERCALLS)];
    return calls.flatMap(([number, ...fields]) => [
      ...fill(fields),
      ...hypercall(random.oneIn(30) ? random.below(300) : number, bend(ARGUMENT)),
    ]);
  }
  const numbers = Object.entries(SYSTEM_CALLS[architecture].names);
  return [...times(count, () => random.pick(SYSTEM_CALL_ARGUMENTS)), ['exit_group', 0]].flatMap(([name, ...args]) => {
    const [number] = numbers.find(([, known]) => known === name) ?? random.pick(numbers);
    // Through Solo5's own functions, the process engine lets some calls go straight to Linux.
    const through = random.oneIn(2) ? symbolAddress(image, `sys_${name.replace('64', '')}`) : undefined;
    return [...fill([0, 0, 0, 1]), ...systemCall(random.oneIn(30) ? bend(number) : number, args.map(bend), through)];
  });
}

/** Hypercalls and system calls with arguments at and beyond every bound. */
export const calls = (engine: 'jit' | 'process', needs = []): Target => ({
  quickCases: 100,
  reaches: ['exit', 'abort', 'fault'],
  needs,
  async run(random, folder) {
    const [architecture, target] = [engine === 'jit' ? random.pick(ARCHITECTURES) : 'x86_64', random.pick(TARGETS)];
    const image = guestBytes('test_devices', target, architecture);
    const [path, content, readOnly] = [join(folder, 'disk'), Buffer.alloc(DISK_SIZE, 0xd1), random.oneIn(3)];
    writeFileSync(path, content);
    const guest = await boot(withProgram(image, program(random, architecture, target, image)), {
      engine,
      memory: MEMORY_SIZE >> 20,
      timeout: 300,
      trace: random.oneIn(4) && join(folder, 'trace'),
      net: { service0: { type: 'frames' } },
      block: { storage: { path, readOnly } },
    });
    const frames = guest.frames('service0').resume();
    if (random.oneIn(2)) frames.write(randomBytes(random, 1 + random.below(2000)));
    const verdict = ending(await guest.exited);
    const after = readFileSync(path);
    assert.equal(after.length, DISK_SIZE, 'the disk changed its size');
    assert(!readOnly || after.equals(content), 'a read-only disk changed');
    return verdict;
  },
});
