import { setTimeout } from 'node:timers/promises';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { COUNTER, helperAddress } from '../../../engines/process/mailbox.ts';
import { SharedFile } from '../../../engines/process/shared-file.ts';
import { snapshotRegisters, X86_GENERAL_REGISTERS } from '../../../src/cpu/registers.ts';
import { need } from '../../support/facilities.ts';
import { boot, configure, DATA, processEngine, statusOf, TEXT } from './support.ts';

beforeEach((context) => need(context, processEngine));

const HLT = 'f4';
const SPIN = 'eb fe';

test('registers set here reach the CPU, and those it sets come back', async () => {
  // paddq %xmm1, %xmm15; fadd %st(0); fldz; mov %fs:8, %rbx; adc %r9, %r15
  const { engine, set, get, finish } = await boot(`66440fd4f9 d8c0 d9ee 64488b1c2508000000 4d11cf ${HLT}`);
  const one = 0x3fff_8000_0000_0000_0000n;
  engine.memory.writeU64(DATA + 8, 0xfeedn);
  set({ xmm1: (1n << 64n) | 2n, xmm15: (30n << 64n) | 40n, r9: 5, r15: -7, rflags: 3, fs_base: DATA });
  set({ st0: one, fstat: 7 << 11, ftag: 0x3fff, mxcsr: 0x3f80, fctrl: 0x27f });
  expect(finish()).toEqual({ kind: 'halt' });
  expect(['xmm15', 'st0', 'st1', 'ftag', 'mxcsr', 'fctrl', 'rbx', 'r15', 'fs_base', 'rflags'].map(get)).toEqual([
    ...[(31n << 64n) | 42n, 0n, one + (1n << 64n), 0x1fffn, 0x3f80n, 0x27fn],
    ...[0xfeedn, 2n ** 64n - 1n, BigInt(DATA), 0x86n],
  ]);
});

const memory = (access: string, address: number | bigint) => ({ cause: 'memory', access, address: BigInt(address) });

test.for([
  ['a null read', '8a00', 0, memory('read', 0)],
  ['a store to text', '8800', TEXT, memory('write', TEXT)],
  ['a read past the end', '8a00', 0x20_0000, memory('read', 0x20_0000)],
  ['a read of kernel memory', '8a00', -4096, memory('read', 2n ** 64n - 4096n)],
  ['a non-canonical address', '8a00', 2n ** 63n, { cause: 'protection' }],
  ['a misaligned movaps', '0f2800', DATA + 1, { cause: 'protection' }],
  ['a division by zero', 'f7f0', 0, { cause: 'divide' }],
  ['ud2', '0f0b', 0, { cause: 'illegal' }],
  ['int3', 'cc', 0, { cause: 'breakpoint' }],
  ['syscall in ring 0', '0f05', 39, { cause: 'illegal' }],
] as const)('%s traps at its instruction', async ([, code, rax, trap]) => {
  const { set, get, finish } = await boot(`90 ${code}`);
  set({ rax: BigInt.asUintN(64, BigInt(rax)) });
  expect(finish()).toEqual({ kind: 'trap', trap });
  expect([get('rip'), get('rax')]).toEqual([BigInt(TEXT + 1), BigInt.asUintN(64, BigInt(rax))]);
});

test('data runs only if the layout says so', async () => {
  const config = configure('kernel');
  const executable = [{ start: TEXT, end: config.layout.size }];
  const stops = [];
  for (const layout of [config.layout, { ...config.layout, executable }]) {
    const { engine, set, finish } = await boot('ffe0', { ...config, layout });
    engine.memory.bytes[DATA] = 0xf4;
    set({ rax: DATA });
    stops.push(finish());
  }
  expect(stops).toEqual([{ kind: 'trap', trap: memory('execute', DATA) }, { kind: 'halt' }]);
});

test('an exception that cannot be delivered is named', async () => {
  // divss %xmm0, %xmm0
  const { set, finish } = await boot('f30f5ec0');
  set({ mxcsr: 0 });
  expect(finish()).toMatchObject({ kind: 'failure', reason: expect.stringContaining('unmasked SSE exception') });
});

test.for([
  // inc %ebx; mov %ebx, %eax; out %eax, (%dx) or syscall; cmp $COUNT, %ebx; jne back; ud2
  ['kernel', 'ffc3 89d8 ef 81fbb80b0000 75f3 0f0b'],
  // The same with mov $0x501, %edx before the out, which earns it a shortcut
  ['kernel', 'ffc3 89d8 ba01050000 ef 81fbb80b0000 75ee 0f0b'],
  ['user', 'ffc3 8d8300000100 0f05 81fbb80b0000 75ee 0f0b'],
] as const)('pausing a %s guest at any moment neither drops nor repeats a call', async ([mode, code]) => {
  const seen: number[] = [];
  const bus = {
    writePort: (_port: number, _size: number, value: number) => seen.push(value) > 0,
    systemCall: () => seen.push(Number(guest.get('rax')) - 0x1_0000) > 0,
  };
  const guest = await boot(code, configure(mode, bus));
  for (let slice = 0; slice < 1e6 && guest.engine.run(0.01 * (1 + (slice % 20))).kind === 'yield'; slice++) {
    expect(Number(guest.get('rip')) - TEXT).toBeLessThan(32);
  }
  expect(seen).toEqual(Array.from({ length: 3000 }, (_, index) => index + 1));
});

test('a hypercall by the shortcut changes no register, flag or stack, and its registers can be had', async () => {
  const values: number[] = [];
  const config = configure('kernel', { writePort: (port, size, value) => values.push(port, size, value) < 9 });
  // mov $0x501, %edx; out %eax, (%dx); jmp back
  const { engine, set, get } = await boot('ba01050000 ef ebf8', config);
  const names = X86_GENERAL_REGISTERS.filter((name) => name !== 'rdx');
  const state = { ...Object.fromEntries(names.map((name, at) => [name, 2n ** 40n + BigInt(at + 9)])), rflags: 0xcd7n };
  set(state);
  for (let slice = 0; slice < 500 && values.length < 9; slice++) expect(engine.run(20)).toEqual({ kind: 'yield' });
  expect(engine.memory.bytes[TEXT]).toBe(0xe9);
  expect(values).toEqual([1, 2, 3].flatMap(() => [0x501, 4, 9]));
  expect(snapshotRegisters('x86_64', engine.registers)).toMatchObject({ ...state, rdx: 0x501n });
  expect(get('rip')).toBe(BigInt(TEXT + 6));
});

test('a spinning guest yields, and is paused only when its registers are wanted', async () => {
  const { engine, pid, get } = await boot(SPIN);
  expect(engine.run(5)).toEqual({ kind: 'yield' });
  await expect.poll(() => statusOf(pid, 'State')).toMatch(/^R/);
  expect(get('rip')).toBe(BigInt(TEXT));
  await expect.poll(() => statusOf(pid, 'State')).toMatch(/^S/);
});

test('the counter runs at the stated rate', async () => {
  // rdtsc; hlt
  const { engine, set, get, finish } = await boot(`0f31 ${HLT}`);
  const read = () => {
    set({ rip: TEXT });
    const before = Number(process.hrtime.bigint());
    finish();
    return { before, after: Number(process.hrtime.bigint()), ticks: (get('rdx') << 32n) | get('rax') };
  };
  const first = read();
  await setTimeout(300);
  const last = read();
  const nanoseconds = (Number(last.ticks - first.ticks) / engine.counterHz) * 1e9;
  // NTP may slew the monotonic clock by 500 parts per million.
  expect(nanoseconds).toBeGreaterThan((last.before - first.after) * 0.999);
  expect(nanoseconds).toBeLessThan((last.after - first.before) * 1.001);
});

test('4 GiB of memory cost only the pages that are touched', async () => {
  // push %rax
  const { engine, pid, set, finish } = await boot(`50 ${HLT}`, configure('kernel', {}, 2 ** 32));
  set({ rax: 77 });
  finish();
  expect(engine.memory.readU64(2 ** 32 - 16)).toBe(77n);
  expect(Number.parseInt(statusOf(pid, 'VmRSS'), 10)).toBeLessThan(8192);
});

test.for(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGSEGV', 'SIGSYS', 'SIGTSTP', 'SIGSTOP'])(
  'the guest runs on after its process is sent %s',
  async (signal) => {
    // Until the byte at %rax is set: cmpb $0, (%rax); je back; hlt
    const { engine, pid, set, finish } = await boot(`803800 74fb ${HLT}`);
    set({ rax: DATA });
    engine.run(5);
    process.kill(pid, signal);
    expect(engine.run(20)).toEqual({ kind: 'yield' });
    engine.memory.bytes[DATA] = 1;
    expect(finish()).toEqual({ kind: 'halt' });
  },
);

test('a killed process is a failure that says so', async () => {
  const { engine, pid, get, finish } = await boot(SPIN);
  engine.run(1);
  process.kill(pid, 'SIGKILL');
  expect(finish()).toEqual({ kind: 'failure', reason: "the guest's process was killed by SIGKILL" });
  expect([get('rip'), get('fs_base')]).toEqual([BigInt(TEXT), 0n]);
});

test('a counter that has gone back stops an hvt guest, and means nothing to an spt one', async () => {
  // Makes the last reading one of the far future: mov %rax, (%rdi); ud2
  for (const [mode, stop] of [
    ['kernel', { kind: 'failure', reason: expect.stringContaining('counter went back') }],
    ['user', { kind: 'trap' }],
  ] as const) {
    const { set, finish } = await boot('488907 0f0b', configure(mode));
    set({ rax: 2n ** 62n, rdi: helperAddress(COUNTER.last) });
    expect(finish()).toMatchObject(stop);
  }
});

test('a counter that goes back while the guest waits is noticed before it runs on', async () => {
  const file = vi.spyOn(SharedFile.prototype, 'view');
  onTestFinished(() => file.mockRestore());
  // incb (%rdi); hlt
  const { engine, set, finish } = await boot(`fe07 ${HLT}`);
  set({ rdi: DATA });
  new DataView(file.mock.results[0].value).setBigUint64(COUNTER.last, 2n ** 62n, true);
  expect([finish().kind, engine.memory.bytes[DATA]]).toEqual(['failure', 0]);
});
