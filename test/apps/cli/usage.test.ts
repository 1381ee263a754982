import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { linux, need } from '../../support/facilities.ts';
import { guestImage, scratchDisk, scratchFolder } from '../../support/paths.ts';
import { run, tender, tenderCommand } from '../../support/processes.ts';

const hello = guestImage('test_hello');
const net = guestImage('test_net');
const block = guestImage('test_block');

function expectRefusal({ status, stdout, stderr }, words) {
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
  expect(stderr).toMatch(/^ts-tender: .*; .*\n$/);
  expect(stderr).toContain(words);
}

test.for([
  ['did you mean --mem=SIZE?', ['hvt', '--memroy=2', hello]],
  ['did you mean --mem=SIZE?', ['run', '-mem', '2', hello]],
  ['did you mean --publish:NAME=PORTS?', ['run', '--port', '80', net]],
  ['--mem needs a value', ['hvt', '--mem', '--', hello]],
  ['since --report took', ['hvt', '--report', hello]],
  ['write --trace=calls.log', ['run', '--trace', 'calls.log', hello]],
  ['such as 4K, 64M or 1G', ['hvt', '--mem=2X', hello]],
  ['whole number of MB', ['hvt', '--mem=512K', hello]],
  ['such as 30, 500ms, 5s or 2m', ['hvt', '--timeout=5x', hello]],
  ['at most --mem=4096', ['hvt', '--mem=8192', hello]],
  ['for a disk use --block', ['run', '-v', 'data:/data', hello]],
  ['belongs before the image', ['run', net, '--net:service0=@user']],
  ['belongs before the image', ['run', net, '-p', '8080:80']],
  ['belongs before the image', ['hvt', block, '--block:storage=disk.img']],
  ['did you mean @user?', ['run', '--net:service0=user', net]],
  ['did you mean @user?', ['run', '--net', 'user,hostfwd=tcp::8080-:80', net]],
  ['add --block:storage=FILE', ['run', block]],
  ['add --net:service0=@user', ['hvt', '-p', '80', net]],
  ['(left, right); name one, as in --publish:left=80', ['run', '-p', '80', guestImage('test_frames')]],
  ['the image declares none', ['run', '-p', '80', hello]],
  ['write it as --block:storage=disk.img', ['run', '--block', 'storage=disk.img', block]],
  ['as in --block-create:storage=64M', ['run', '--block=missing.img', '--block-create=64', block]],
  ['it cannot be made', ['run', '--block=missing/disk.img', '--block-create=1M', block]],
  ['give one of them', ['run', '--block=missing.img', '--block-readonly', '--block-ephemeral', block]],
  ["unknown command 'dcotor'; did you mean doctor?", ['help', 'dcotor']],
  ['unknown command', ['elftool', hello]],
  ['did you mean unicorn?', ['hvt', '--engine=unicron', hello]],
  ['more than zero', ['hvt', '--timeout=0', hello]],
  ['no image', ['hvt', '--']],
  ['use "ts-tender hvt"', ['spt', hello]],
  ['no such file', ['run', 'missing\n.hvt']],
  ['CRLF line ends', ['run', `${hello}\r`]],
  ['folder', ['run', '.']],
  ['add --net:service0=@user', ['hvt', net]],
  ['did you mean service0?', ['hvt', '--net:service=@user', net]],
  ['storage is a block device', ['hvt', '--net:storage=@user', block]],
  ['write it as --net:NAME=SOURCE', ['hvt', '--net:=tap100', net]],
  ['not a network', ['hvt', '--net:service0=@usr', net]],
  ['not a MAC address', ['hvt', '--net:service0=@user', '--net-mac:service0=1:2', net]],
  ['works on @user only', ['hvt', '--net:service0=tap100', '--publish:service0=80:80', net]],
  ['such as 8080:80', ['hvt', '--net:service0=@user', '--publish:service0=80-90', net]],
  ['add --block-create:storage=64M', ['hvt', '--block:storage=missing.img', block]],
  [
    'Block size must be a multiple of 2 greater than or equal 512',
    ['hvt', '--block:storage=x', '--block-sector-size:storage=521', block],
  ],
  ['8191', ['hvt', hello, 'x'.repeat(8192)]],
  ['not a folder', ['hvt', '--dumpcore=missing', hello]],
  ['cannot write the report', ['hvt', '--report=missing/report.json', hello]],
  ['did you mean query-abi?', ['query-api', hello]],
  ["missing required argument 'IMAGE'", ['query-abi']],
])('refuses in one line: %s', async ([words, argv]) => {
  expectRefusal(await tender(...argv), words);
});

test('says what a Linux program, an endless device and a pipe are', async (context) => {
  need(context, linux);
  const fifo = join(scratchFolder(), 'fifo');
  execFileSync('mkfifo', [fifo]);
  expectRefusal(await tender('run', '/bin/sh'), 'ordinary program');
  expectRefusal(await tender('run', '/dev/zero'), 'device');
  expectRefusal(await tender('run', fifo), 'pipe');
  expectRefusal(await tender('run', `--block:storage=${fifo}`, block), 'neither a file nor a block device');
  expectRefusal(await tender('run', '--net:service0=@987', net), 'descriptor 987');
  expectRefusal(await tender('run', '--net:service0=@5', net), 'descriptor 5');
});

test('refuses a huge image and a misaligned disk', async () => {
  expectRefusal(await tender('run', scratchDisk(2 ** 31)), 'limit of 1024 MiB');
  expectRefusal(
    await tender('run', `--block:storage=${scratchDisk(513)}`, block),
    'Backing storage size must be block aligned',
  );
});

test.for(['--trace', '--profile', '--report', '--pcap:service0'])('never lets %s empty a disk', async (flag) => {
  const disk = scratchDisk(512);
  const devices = ['--net:service0=@user', `--block:storage=${disk}`];
  expectRefusal(await tender('run', `${flag}=${disk}`, ...devices, guestImage('test_devices')), 'would destroy');
  expect(statSync(disk).size).toBe(512);
});

test('says how to install a missing libunicorn', async () => {
  const env = { ...process.env, TS_TENDER_LIBUNICORN: 'missing.so' };
  expectRefusal(await run(tenderCommand('hvt', '--engine=unicorn', hello), { env }), 'apt install libunicorn2');
});

test('gives the guest everything after the image, and skips empty arguments before it', async () => {
  const { stdout } = await tender('hvt', '', '--mem=2', '', hello, '--help', '--', '--env-file=x');
  expect(stdout).toContain("'--help -- --env-file=x'");
});

test('passes the device options on', async () => {
  const flags = [
    '--net:service0=@user',
    '--net-mac:service0=2:a:B:0:0:1',
    '--net-mtu:service0=9000',
    '--block-sector-size:storage=4096',
  ];
  const { stdout, stderr } = await tender(
    'run',
    '--mem=7',
    ...flags,
    `--block:storage=${scratchDisk()}`,
    guestImage('test_devices'),
  );
  expect(stdout).toMatch(
    /memory size 6291456[\s\S]*MAC 02:0a:0b:00:00:01, MTU 9000[\s\S]*capacity 1048576, sector size 4096/,
  );
  expect(stderr).toContain('adjusting memory to 6291456 bytes');
});

test.for(['hvt', 'spt'])('%s --version names both ABI versions', async (command) => {
  const { status, stdout } = await tender(command, '--version');
  expect([status, ...stdout.split('\n').slice(1)]).toEqual([0, 'ABI version 1', 'ABI version 2', '']);
});

test('every help is short and ends with an example', async () => {
  const { stdout } = await tender('--help');
  const commands = [...stdout.matchAll(/^ {2}(?!ts-tender)([a-z-]{3,}) {2}/gm)]
    .map((match) => match[1])
    .filter((name) => name[0] !== '-');
  expect(commands).toContain('query-abi');
  for (const help of [
    stdout,
    ...(await Promise.all(commands.map(async (name) => (await tender(name, '--help')).stdout))),
  ]) {
    expect(help).toMatch(/\nExample:\n( {2}.*\n)+$/);
    expect(help.split('\n').length).toBeLessThan(60);
  }
});
