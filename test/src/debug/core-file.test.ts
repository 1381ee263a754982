import { existsSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findTouchedPages } from '../../../hosts/node/resident-pages.ts';
import { writeSparseFile } from '../../../hosts/node/sparse-files.ts';
import { REGISTER_NAMES } from '../../../src/cpu/registers.ts';
import { coreFile } from '../../../src/debug/core-file.ts';
import { GuestMemory } from '../../../src/memory/memory.ts';
import { hex } from '../../../src/text.ts';
import { linux, need } from '../../support/facilities.ts';
import { guestImage, scratchFolder } from '../../support/paths.ts';
import { tender } from '../../support/processes.ts';
import { crash, gdb, gdbMultiarch, PLATFORMS } from './support.ts';

function writeCore(path, image, memory, registers, signal) {
  writeSparseFile(path, coreFile(image, memory, registers, { signal, processId: 1 }, findTouchedPages(memory.bytes)));
}

function emptyGuest(architecture, size = 1 << 21) {
  const layout = { size, writable: [{ start: 1 << 20, end: size }], executable: [] };
  const registers = Object.fromEntries(REGISTER_NAMES[architecture].map((name) => [name, 0n]));
  const memory = new GuestMemory(new ArrayBuffer(size), layout);
  return { memory, registers, path: join(scratchFolder(), 'core') };
}

describe.for(PLATFORMS)('$architecture $target', ({ architecture, target }) => {
  const image = guestImage('test_fault', target, architecture);

  test('gdb opens the core at the faulting instruction, and sees the frames that were printed', async (context) => {
    need(context, gdbMultiarch);
    const folder = scratchFolder();
    const { stderr } = await tender(target, `--dumpcore=${folder}`, image, 'null-read');
    const core = join(folder, readdirSync(folder)[0]);
    expect(core).toMatch(new RegExp(`core\\.solo5-${target}\\.\\d+$`));
    expect(stderr.trimEnd().endsWith(core)).toBe(true);
    expect(statSync(core).mode & 0o777).toBe(0o600);
    const seen = await gdb(['frame apply all -q p/x $pc', 'p *(long *) &boot'], image, core);
    expect(seen).toMatch(/signal SIGSEGV.*\n#0 .*null_read \(\) at .*test_fault\.c:\d+/);
    expect(seen).toContain(`= ${512 << 20}\n`);
    expect(seen.match(/(?<== )0x\w+/g)).toEqual(stderr.match(/(?<=#\d +)0x\w+/g));
  });

  test('the library names the core, and an exit leaves none', async () => {
    const dumpcore = scratchFolder();
    await tender(target, `--dumpcore=${dumpcore}`, guestImage('test_exit', target, architecture), '3');
    const { core } = await crash(image, ['illegal'], { dumpcore });
    expect(readdirSync(dumpcore).map((name) => join(dumpcore, name))).toEqual([core]);
  });
});

test.for([
  ['x86_64', /^(r[a-z][xip]|r\d+|[fg]s_base|xmm\d+|mxcsr|fctrl)$/, (name) => name.replace(/^xmm\d+/, '$&.uint128')],
  ['aarch64', /^([xv]\d+|sp|pc|fp[sc]r|tpidr_el0)$/, (name) => name.replace(/^v\d+/, '$&.q.u[0]').replace('_el0', '')],
] as const)('gdb finds each %s register in its place', async ([architecture, chosen, gdbName], context) => {
  need(context, gdbMultiarch);
  const { memory, registers, path } = emptyGuest(architecture);
  const names = REGISTER_NAMES[architecture].filter((name) => chosen.test(name));
  for (const [index, name] of names.entries()) {
    const bits = /^(xmm|v)/.test(name) ? 128 : /^(mxcsr|fctrl|fp)/.test(name) ? 16 : 64;
    registers[name] = (1n << BigInt(bits - 2)) + BigInt(index);
  }
  writeCore(path, { architecture }, memory, registers, 11);
  const seen = await gdb(
    names.map((name) => `p/x $${gdbName(name)}`),
    guestImage('test_exit', 'hvt', architecture),
    path,
  );
  expect(seen.match(/(?<== )0x\w+/g)).toEqual(names.map((name) => hex(registers[name])));
});

test('the core of a 4 GiB guest is sparse and whole, and commits none of its memory', async (context) => {
  need(context, linux, gdbMultiarch);
  const { memory, registers, path } = emptyGuest('x86_64', 2 ** 32);
  const places = [0x10_0000, 0x8000_0ff8, 2 ** 32 - 8];
  for (const address of places) memory.writeU64(address, BigInt(address));
  const before = process.memoryUsage.rss();
  writeCore(path, { architecture: 'x86_64' }, memory, registers, 6);
  expect(process.memoryUsage.rss() - before).toBeLessThan(100 << 20);
  expect(statSync(path).blocks * 512).toBeLessThan(1 << 20);
  const seen = await gdb(
    [...places, 0x4000_0000].map((address) => `p/x *(unsigned long *) ${address}`),
    '-c',
    path,
  );
  expect(seen.match(/(?<== )0x\w+/g)).toEqual([...places, 0].map(hex));
});

test('a core never follows a link', () => {
  const { memory, registers, path } = emptyGuest('x86_64');
  symlinkSync(`${path}.target`, path);
  expect(() => writeCore(path, { architecture: 'x86_64' }, memory, registers, 6)).toThrow('EEXIST');
  expect(existsSync(`${path}.target`)).toBe(false);
});
