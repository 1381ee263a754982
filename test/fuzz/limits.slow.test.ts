// Inputs at and far beyond each stated limit, given to a tender that has little memory and little time.
import { closeSync, ftruncateSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { linux, need, program } from '../support/facilities.ts';
import { scratchFolder } from '../support/paths.ts';
import { run, tenderCommand } from '../support/processes.ts';
import { guestBytes } from './support/inputs.ts';
import { withProgram } from './support/programs.ts';

const MIB = 1 << 20;
const CAPS = ['prlimit', `--data=${768 * MIB}`, '--cpu=30', '--core=0'];

beforeEach((context) => need(context, linux, program('prlimit')));

async function runCapped(bytes: Buffer, { size = bytes.length, memory = 4 } = {}) {
  const path = join(scratchFolder(), 'image');
  writeFileSync(path, bytes);
  const fd = openSync(path, 'r+');
  ftruncateSync(fd, size);
  closeSync(fd);
  return run([...CAPS, ...tenderCommand('run', '--engine=jit', `--mem=${memory}`, path, 'null-read')]);
}

const faulty = () => guestBytes('test_fault', 'hvt', 'x86_64');

/** The image with one section's content replaced. */
function withSection(image: Buffer, name: string, content: Buffer) {
  const table = image.readUInt32LE(40);
  const names = image.readUInt32LE(table + 64 * image.readUInt16LE(62) + 24);
  let header = table;
  while (image.indexOf(`${name}\0`, names) !== names + image.readUInt32LE(header)) header += 64;
  image.writeUInt32LE(image.length, header + 24);
  image.writeUInt32LE(content.length, header + 32);
  return Buffer.concat([image, content]);
}

function edited(edit: (image: Buffer) => unknown) {
  const image = faulty();
  edit(image);
  return image;
}

test.for([
  ['a terabyte', 'limit of 1024 MiB', faulty(), 2 ** 40],
  ['a gigabyte that is no ELF file', 'not an ELF file', Buffer.alloc(1), 1024 * MIB],
  ['65,535 program headers', 'the limit is 256', edited((image) => image.writeUInt16LE(0xffff, 56)), 8 * MIB],
  ['a segment of 2^64 bytes', 'beyond 4 GiB', edited((image) => image.fill(0xff, 64 + 40, 64 + 48)), undefined],
])('%s is refused in one line', async ([, words, bytes, size]) => {
  const { status, stderr } = await runCapped(bytes, { size });
  expect(stderr).toMatch(new RegExp(`^ts-tender: .*${words}.*\n$`));
  expect(status).toBe(1);
});

const LABEL = '01000000 00000100 0002100000000000 0000000000000000';
const COMMON = '0c000000 00000000 01 00 01 78 10 0c0708';

test.for([
  [
    '65,535 sections',
    () => Buffer.concat([edited((image) => image.writeUInt16LE(0xffff, 60)), Buffer.alloc(8 * MIB, 1)]),
  ],
  [
    '4 million symbols in one place',
    () => withSection(faulty(), '.symtab', Buffer.alloc(96 * MIB, LABEL.replaceAll(' ', ''), 'hex')),
  ],
  ['names without an end', () => withSection(faulty(), '.strtab', Buffer.alloc(64 * MIB, 'camlA__'))],
  [
    '2 million unwind records',
    () => {
      const table = Buffer.alloc(16 + (24 << 21));
      table.write(COMMON.replaceAll(' ', ''), 'hex');
      for (let at = 16; at < table.length; at += 24)
        for (const [field, value] of [20, at + 4, 0x10_0000 + (at % 4093), 0, 1].entries())
          table.writeUInt32LE(value, at + 4 * field);
      return withSection(faulty(), '.eh_frame', table);
    },
  ],
])('an image with %s still gets its crash report', async ([, make]) => {
  const { status, stderr } = await runCapped(make());
  expect(stderr).toMatch(/^ts-tender: .*null pointer read.*\n {2}#0 /);
  expect([status, stderr.length < 20_000]).toEqual([255, true]);
});

test('a guest that runs a megabyte of code once is translated within the cap', async () => {
  // add %eax, (%rsp) and a jump to the next instruction, again and again; then exit_group(7).
  const code = Buffer.concat([
    Buffer.alloc(5 * 200_000, '010424eb00', 'hex'),
    Buffer.from('b8e7000000bf070000000f05', 'hex'),
  ]);
  const { status, stderr } = await runCapped(withProgram(guestBytes('test_exit', 'spt', 'x86_64'), code), {
    memory: 8,
  });
  expect([status, stderr]).toEqual([7, '']);
});
