import { readdirSync } from 'node:fs';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { HYPERCALL_PORT_BASE, Hypercall, Result } from '../../../abi/hvt.ts';
import { boot as bootImage, resume } from '../../../apps/library/index.ts';
import { DirectHypercalls } from '../../../engines/process/direct-hypercalls.ts';
import { COUNTER, helperAddress } from '../../../engines/process/mailbox.ts';
import { attachFd } from '../../../hosts/node/fd-net.ts';
import { need, root } from '../../support/facilities.ts';
import { ARP_REPLY, ARP_REQUEST, frameSocket, GUEST_MAC } from '../../support/frames.ts';
import { guestImage } from '../../support/paths.ts';
import { start, tenderCommand } from '../../support/processes.ts';
import { boot, configure, DATA, guestProcesses, helperSystemCall, processEngine, TEXT, writeCalls } from './support.ts';

beforeEach((context) => need(context, processEngine));

const { POLL, NET_READ, NET_WRITE } = Hypercall;
const SIZE = 0x20_0000;
const BUFFER = DATA + 64;
const UNSET = 99;
const MS = 1_000_000;
const ILLEGAL = { kind: 'trap', trap: { cause: 'illegal' } };

/** `mov $PORT, %edx; out %eax, (%dx)` */
const hypercall = (number: number) => `ba0${number}050000 ef`;
const siteOf = (number: number) => TEXT + 8 * [POLL, NET_READ, NET_WRITE].indexOf(number);
const [FLOOD, SYSCALL, STORE] = [TEXT + 24, TEXT + 32, TEXT + 36];
// Each call and ud2; a write for ever; syscall and ud2; mov %rsi, (%rdi) and a jump to %rbx
const CODE = `${[POLL, NET_READ, NET_WRITE].map(hypercall).join('0f0b')}0f0b ${hypercall(NET_WRITE)} ebf8 0f05 0f0b 488937 ffe3`;

/** A guest with a socket as device 1, whose tender only notes the first field of each call, and runs `onCall`. */
async function caller(onCall = () => {}) {
  const socket = frameSocket();
  const net = attachFd(socket.fd, 1500, () => {});
  const heard: number[][] = [];
  const writePort = (port: number) => {
    heard.push([port - HYPERCALL_PORT_BASE, memory.readNumber(DATA)]);
    onCall();
    return true;
  };
  const guest = await boot(CODE, configure('kernel', { writePort }, SIZE), new DirectHypercalls(new Map([[1, net]])));
  const { memory } = guest.engine;
  const prepare = (rip: number, fields: readonly (number | bigint)[], rax = DATA) => {
    for (let index = 0; index < 4; index++) memory.writeU64(DATA + 8 * index, BigInt(fields[index] ?? UNSET));
    memory.writeI32(DATA + 28, 0);
    guest.set({ rip, rax });
    heard.length = 0;
  };
  const call = (number: number, fields: readonly (number | bigint)[], at = DATA) => {
    prepare(siteOf(number), fields, at);
    expect(guest.finish()).toEqual(ILLEGAL);
    return { direct: heard.length === 0, fields: [0, 1, 2, 3].map((index) => memory.readNumber(DATA + 8 * index)) };
  };
  // The first use of each goes to the tender, and makes its shortcut.
  for (const number of [POLL, NET_READ, NET_WRITE]) call(number, []);
  return { ...guest, memory, socket, net, heard, prepare, call };
}

test('frames are polled, read, cut to fit and written without the tender', async () => {
  const { call, socket, memory } = await caller();
  expect(call(POLL, [MS])).toEqual({ direct: true, fields: [MS, 0, 0, UNSET] });
  expect(call(NET_READ, [1, BUFFER, 99])).toEqual({ direct: true, fields: [1, BUFFER, 99, Result.AGAIN] });
  for (const room of [20, 99]) {
    const length = Math.min(room, ARP_REQUEST.length);
    socket.send(ARP_REQUEST);
    expect(call(POLL, [2 ** 62])).toEqual({ direct: true, fields: [2 ** 62, 0b10, 1, UNSET] });
    expect(call(NET_READ, [1, BUFFER, room])).toEqual({ direct: true, fields: [1, BUFFER, length, Result.OK] });
    expect(memory.bytes[BUFFER + length]).toBe(0);
  }
  expect(call(NET_WRITE, [1, BUFFER, 42])).toEqual({ direct: true, fields: [1, BUFFER, 42, Result.OK] });
  expect(await socket.receive()).toEqual(ARP_REQUEST);
});

test('a call with a wrong argument reaches the tender, and has changed nothing', async () => {
  const { call, socket, memory } = await caller();
  socket.send(ARP_REQUEST);
  const wrong = [
    ...[0, 2, 64, 2 ** 32 + 1].map((handle) => [handle, BUFFER, 60]),
    ...[0, 0xffff, SIZE - 59, 2 ** 32 + BUFFER, helperAddress(0), 2 ** 64 - 2048].map((data) => [1, data, 60]),
    ...[0, SIZE, 2 ** 32 + 60, 2 ** 64 - 2048].map((length) => [1, BUFFER, length]),
  ];
  for (const number of [NET_READ, NET_WRITE])
    for (const fields of wrong) expect(call(number, fields)).toEqual({ direct: false, fields: [...fields, UNSET] });
  expect(call(NET_READ, [1, DATA - 1, 60]).direct).toBe(false);
  for (const number of [POLL, NET_READ, NET_WRITE])
    for (const at of [0, TEXT, DATA - 8, SIZE - 19, SIZE]) expect(call(number, [1, BUFFER, 60], at).direct).toBe(false);

  call(NET_READ, [1, BUFFER, 60]);
  expect(Buffer.from(memory.span(BUFFER, 42, 'read'))).toEqual(ARP_REQUEST);
  call(NET_WRITE, [1, BUFFER, 42]);
  expect(await socket.receive()).toEqual(ARP_REQUEST);
});

test('the tender gets what is left of a long poll, and the guest its argument back', async () => {
  const { call, heard } = await caller();
  expect(call(POLL, [500 * MS]).fields[0]).toBe(500 * MS);
  expect(heard).toEqual([[POLL, 490 * MS]]);
});

test('a guest is paused at its own instructions, and not saved with a poll half slept', async () => {
  const { engine, prepare, get, heard } = await caller();
  prepare(FLOOD, [1, BUFFER, 60]);
  for (let pause = 0; pause < 50; pause++) {
    engine.run(0.5);
    expect([[0, 5, 6].includes(Number(get('rip')) - FLOOD), get('rax')]).toEqual([true, BigInt(DATA)]);
  }
  // The pause has to find the guest asleep in the helper, which a busy host can prevent.
  let refused = false;
  for (let tries = 0; tries < 200 && !refused; tries++) {
    prepare(siteOf(POLL), [500 * MS]);
    engine.run(2);
    refused = engine.continuation.save() === undefined && heard.length === 0;
  }
  expect([refused, engine.run(5000)]).toEqual([true, ILLEGAL]);
  expect(heard[0][1]).toBeLessThan(500 * MS);
  expect(engine.continuation.save()).toBeDefined();
});

test('after an empty read the tender reads, until it gets a frame', async () => {
  let result: number = Result.AGAIN;
  let answer = () => {};
  const { call, socket, memory } = await caller(() => answer());
  answer = () => memory.writeI32(DATA + 24, result);
  const isDirect = () => call(NET_READ, [1, BUFFER, 60]).direct;
  socket.send(new Uint8Array());
  expect([isDirect(), isDirect()]).toEqual([false, false]);
  result = Result.OK;
  expect([isDirect(), isDirect()]).toEqual([false, true]);
});

test("a hang-up is the tender's to notice, and then the device is left out", async () => {
  const { call, socket, net } = await caller();
  socket.hangUp();
  expect([call(NET_WRITE, [1, BUFFER, 60]).fields[3], call(POLL, [MS]).direct]).toEqual([Result.OK, false]);
  net.unplug();
  expect(call(POLL, [MS])).toEqual({ direct: true, fields: [MS, 0, 0, UNSET] });
  expect(call(NET_WRITE, [1, BUFFER, 60]).direct).toBe(false);
});

test.for([POLL, NET_READ, NET_WRITE])('a counter that has gone back stops the guest at call %i', async (number) => {
  const { prepare, set, finish, memory } = await caller();
  prepare(STORE, [1, BUFFER, 60]);
  set({ rdi: helperAddress(COUNTER.last), rsi: 2n ** 62n, rbx: siteOf(number) });
  expect(finish()).toMatchObject({ kind: 'failure', reason: expect.stringContaining('counter went back') });
  expect([memory.readNumber(DATA + 8), memory.readNumber(DATA + 24)]).toEqual([BUFFER, UNSET]);
});

test('only the helper reaches the device, and it gains no other descriptor and no signal mask', async (context) => {
  need(context, root);
  const { set, finish, get, pid } = await caller();
  const [READ, WRITE, PPOLL] = [0, 1, 271];
  const isRefused = (rip: number, rax: number, rdi: number, r10 = 0) => {
    set({ rip, rax, rdi, rsi: 0, rdx: BUFFER, r10 });
    finish();
    return get('rip') === BigInt(rip) && get('rax') === BigInt(rax);
  };
  expect(readdirSync(`/proc/${pid}/fd`)).toEqual(['5']);
  expect([READ, WRITE, PPOLL].map((rax) => isRefused(SYSCALL, rax, 5))).toEqual([true, true, true]);
  const helper = helperSystemCall(pid);
  const refusals = [isRefused(helper, READ, 4), isRefused(helper, WRITE, 6), isRefused(helper, PPOLL, 0, BUFFER)];
  expect(refusals).toEqual([true, true, true]);
});

async function exchange(socket: ReturnType<typeof frameSocket>) {
  for (let round = 0; round < 4; round++) {
    socket.send(ARP_REQUEST);
    expect((await socket.receive()).subarray(0, ARP_REPLY.length)).toEqual(ARP_REPLY);
  }
}

test.for([
  [[], true],
  [['--trace=/dev/null'], false],
  [['--pcap=/dev/null'], false],
  [['--profile=/dev/null'], false],
] as const)("with the options %j frames are written by the guest's process: %s", async ([options, direct], context) => {
  need(context, root);
  const socket = frameSocket();
  const flags = ['--engine=process', '--net=@3', `--net-mac=${GUEST_MAC}`, ...options];
  const stdio = ['ignore', 'pipe', 'pipe', socket.fd];
  const { child, printed } = start(tenderCommand(...flags, guestImage('test_net')), { stdio });
  await printed(/Serving ping/);
  await exchange(socket);
  expect(writeCalls(guestProcesses(child.pid)[0]) > 0).toBe(direct);
});

test('a guest that is saved between frames serves on, and so does its clone', async () => {
  const [first, second] = [frameSocket(), frameSocket()];
  const net = { service0: { type: 'fd', fd: first.fd, mac: GUEST_MAC } } as const;
  const guest = await bootImage(guestImage('test_net'), { engine: 'process', memory: 2, net });
  onTestFinished(async () => void (await guest.stop()));
  await exchange(first);
  const saved = await guest.snapshot();
  await exchange(first);
  const clone = await resume(saved, { net: { service0: `@${second.fd}` } });
  onTestFinished(async () => void (await clone.stop()));
  await exchange(second);
});
