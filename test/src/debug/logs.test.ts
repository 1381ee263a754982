import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boot } from '../../../apps/library/index.ts';
import { linux, need, program } from '../../support/facilities.ts';
import { guestImage, scratchFolder } from '../../support/paths.ts';
import { run, start, tender, tenderCommand } from '../../support/processes.ts';
import { crash, PLATFORMS } from './support.ts';

const tshark = program('tshark');

async function fieldsOf(capture: string, ...fields: string[]) {
  const { status, stdout } = await run(['tshark', '-nr', capture, '-Tfields', ...fields.map((field) => `-e${field}`)]);
  expect(status).toBe(0);
  return stdout.split('\n').flatMap((line) => (line ? line.trim().replace(/\s+/g, ' ') : []));
}

describe.for(PLATFORMS)('$architecture $target', ({ architecture, target }) => {
  const image = (name: string) => guestImage(name, target, architecture);

  test('a trace has a line for each call, from the command line and from the library', async () => {
    const folder = scratchFolder();
    const [disk, trace] = [join(folder, 'disk'), join(folder, 'trace')];
    writeFileSync(disk, Buffer.alloc(1024));
    const args = ['read', '512'];
    const { stdout, stderr } = await tender(target, '--trace', `--block:storage=${disk}`, image('test_block'), ...args);
    await (await boot(image('test_block'), { args, trace, block: { storage: disk } })).exited;
    const calls = {
      hvt: [
        'block_read(storage, offset=512, length=512) = OK',
        'puts(length=N) = OK',
        'halt(cookie=0x0, status=0) = ?',
      ],
      spt: [
        'pread64(storage, offset=512, length=512) = 512',
        'write(console, length=N) = N',
        'exit_group(status=0) = ?',
      ],
    }[target];
    const expected = calls.map((call) => `TIME ${call.replaceAll('N', `${stdout.length}`)}\n`).join('');
    for (const text of [stderr, readFileSync(trace, 'utf8')])
      expect(text.replace(/^\d+\.\d{6}/gm, 'TIME')).toBe(expected);
  });

  test('tshark reads both directions of a capture, with the time of day', async (context) => {
    need(context, tshark);
    const pcap = join(scratchFolder(), 'ping.pcap');
    const net = ['--net:service0=@user', `--pcap:service0=${pcap}`];
    await tender(target, ...net, image('test_ping'), '10.0.0.2', '10.0.0.1', '1');
    const frames = await fieldsOf(pcap, 'arp.opcode', 'ip.src', 'icmp.type', 'frame.time_epoch');
    // On a busy host the guest asks twice.
    const kinds = new Set(frames.map((line) => line.replace(/ \S+$/, '')));
    expect([...kinds]).toEqual(['1', '2', '10.0.0.2 8', '10.0.0.1 0']);
    expect(Date.now() / 1000 - Number(frames[0].split(' ')[1])).toSatisfy((age) => age > 0 && age < 60);
  });
});

test('a capture is whole after a fault, and holds only its own device', async (context) => {
  need(context, tshark);
  const [left, right] = ['left', 'right'].map((name) => join(scratchFolder(), name));
  const net = { left: { type: 'frames', pcap: left }, right: { type: 'frames', pcap: right } } as const;
  await (await boot(guestImage('test_frames'), { args: ['send', '3', '100'], net })).exited;
  expect([await fieldsOf(left, 'frame.len'), await fieldsOf(right, 'frame.len')]).toEqual([['100', '100', '100'], []]);
  await crash(guestImage('test_frames'), ['data-outside'], { net });
  expect(await fieldsOf(left, 'frame.len')).toEqual([]);
});

test('a capture is whole after SIGKILL', async (context) => {
  need(context, tshark);
  const pcap = join(scratchFolder(), 'ping.pcap');
  const net = ['--net:service0=@user', `--pcap:service0=${pcap}`];
  const guest = start(tenderCommand('hvt', ...net, guestImage('test_ping'), '10.0.0.2', '10.0.0.1', '1', '--stay'));
  await guest.printed(/reply from/);
  guest.child.kill('SIGKILL');
  await guest.finished;
  expect([...new Set(await fieldsOf(pcap, 'frame.len', 'arp.opcode', 'icmp.type'))]).toEqual([
    '42 1',
    '42 2',
    '98 8',
    '98 0',
  ]);
});

test('a file that cannot grow ends at a whole frame, with one warning, and the guest runs on', async (context) => {
  need(context, linux, program('prlimit'));
  const pcap = join(scratchFolder(), 'full.pcap');
  const flags = ['--engine=jit', '--net:left=@user', '--net:right=@user', `--pcap:left=${pcap}`];
  const command = tenderCommand('hvt', ...flags, guestImage('test_frames'), 'send', '50', '100');
  const { status, stderr } = await run(['prlimit', '--fsize=1000', ...command]);
  expect([status, stderr]).toEqual([0, `ts-tender: the capture file ${pcap} is incomplete: file too large\n`]);
  expect(statSync(pcap).size).toBe(24 + 8 * (16 + 100));
});

test('a path that cannot be created is refused in one line', async () => {
  const net = { service0: { type: 'frames', pcap: scratchFolder() } };
  await expect(boot(guestImage('test_net'), { net })).rejects.toThrow(
    /^cannot create the capture file .*; choose another/,
  );
});
