import { readdirSync, readFileSync } from 'node:fs';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { HYPERCALL_WINDOW } from '../../../abi/hvt.ts';
import { kvmCalls } from '../../../engines/kvm/bindings.ts';
import { SUPERVISOR_BASE } from '../../../engines/kvm/cpu.ts';
import { createKvmEngine } from '../../../engines/kvm/engine.ts';
import { linux } from '../../../hosts/node/linux.ts';
import { REGISTER_NAMES } from '../../../src/cpu/registers.ts';
import { need } from '../../support/facilities.ts';
import { assemble, configure, DATA, HOST, kvm, load, PC, type Program, TEXT } from './support.ts';

const [COUNTER, ADDRESS, VECTOR] = HOST === 'x86_64' ? ['rax', 'rdx', 'xmm1'] : ['x0', 'x1', 'v1'];
const CALL_ADDRESS = BigInt(HOST === 'x86_64' ? 0x502 : HYPERCALL_WINDOW.start + 16);

const COUNT = { x86_64: '48ffc0', aarch64: '91000400' };
const CALL = { x86_64: 'ef', aarch64: 'b9000020' };
const STORE = { x86_64: '8902', aarch64: 'b9000020' };
const HALT = { x86_64: 'f4', aarch64: 'd503207f' };
/** `cli`, and `mrs x2, vbar_el1`: the engine emulates them. */
const PRIVILEGED = { x86_64: 'fa', aarch64: 'd538c002' };

const sequence = (...steps: (typeof COUNT)[]): Program => ({
  x86_64: steps.map((step) => step.x86_64),
  aarch64: steps.map((step) => step.aarch64),
});
const COUNT_FOR_EVER = sequence(COUNT, { x86_64: 'ebfb', aarch64: '17ffffff' });

beforeEach((context) => need(context, kvm));

test('an entry that a limit on processes refuses is a failure, and not a signal', async () => {
  const { finish } = await load(COUNT_FOR_EVER);
  const EAGAIN = 11;
  vi.spyOn(kvmCalls(), 'ioctlWithNumber').mockReturnValue(-1);
  vi.spyOn(linux(), 'errno').mockReturnValue(EAGAIN);
  onTestFinished(() => void vi.restoreAllMocks());
  expect(finish()).toMatchObject({ kind: 'failure', reason: expect.stringContaining('KVM_RUN') });
});

describe('time slices', () => {
  test.for([0, 0.01, 20])('one of %d ms ends a guest that never leaves', async (sliceMs) => {
    const { engine } = await load(COUNT_FOR_EVER);
    expect(engine.run(sliceMs)).toEqual({ kind: 'yield' });
  });

  test('one ends while the guest makes hypercalls', async () => {
    const config = configure({ writePort: () => true, writeDevice: () => true });
    const { engine, registers } = await load(sequence(CALL, { x86_64: 'ebfd', aarch64: '17ffffff' }), config);
    registers.set(ADDRESS, CALL_ADDRESS);
    expect(engine.run(5)).toEqual({ kind: 'yield' });
  });

  test('they never end inside the supervisor', async () => {
    const { engine, pc } = await load(sequence(PRIVILEGED, { x86_64: 'ebfd', aarch64: '17ffffff' }));
    for (let slice = 0; slice < 500; slice++) {
      expect(engine.run(0.002 * slice)).toEqual({ kind: 'yield' });
      expect(pc() - TEXT).toBeLessThanOrEqual(4);
    }
  });

  test('they leave no handler, mask or pending signal behind', async () => {
    const signals = () => readFileSync('/proc/thread-self/status', 'utf8').match(/^Sig(Pnd|Blk|Ign|Cgt):.*/gm);
    const before = signals();
    const { engine } = await load(COUNT_FOR_EVER);
    engine.run(1);
    expect(signals()).toEqual(before);
  });
});

test('a hypercall is complete when the bus stops the guest, and is not repeated', async () => {
  const calls: number[][] = [];
  const note = (...call: number[]) => calls.push(call) < 0;
  const config = configure({ writePort: note, writeDevice: note });
  const { engine, registers, finish, pc, addressOf } = await load(sequence(CALL, COUNT, HALT), config);
  registers.set(ADDRESS, CALL_ADDRESS);
  registers.set(COUNTER, 0x1_fedc_ba98n);
  expect(engine.run(10_000)).toEqual({ kind: 'yield' });
  expect(pc()).toBe(addressOf(1));
  expect(finish()).toEqual({ kind: 'halt' });
  expect(calls).toEqual([[Number(CALL_ADDRESS), 4, 0xfedc_ba98]]);
  expect(registers.get(COUNTER)).toBe(0x1_fedc_ba99n);
});

test.for([0, TEXT, 0x20_0000, SUPERVISOR_BASE - 8, SUPERVISOR_BASE, SUPERVISOR_BASE + 0x1000])(
  'a store to %d traps, with the registers as they were',
  async (address) => {
    const { registers, finish, pc } = await load(sequence(STORE, HALT));
    registers.set(ADDRESS, BigInt(address));
    expect(finish()).toEqual({ kind: 'trap', trap: { cause: 'memory', access: 'write', address: BigInt(address) } });
    expect(pc()).toBe(TEXT);
    registers.set(ADDRESS, BigInt(DATA));
    expect(finish()).toEqual({ kind: 'halt' });
  },
);

test('the guest cannot replace its page tables', async () => {
  // mov cr3, rax; msr ttbr0_el1, x0
  const { finish, pc } = await load({ x86_64: ['0f22d8'], aarch64: ['d5182000'] });
  expect(finish()).toMatchObject({ kind: 'failure', reason: expect.stringContaining('unsupported instruction') });
  expect(pc()).toBe(TEXT);
});

test('the last word of 4 GiB can be written', async () => {
  const { engine, registers, finish } = await load(sequence(STORE, HALT), configure({}, 2 ** 32));
  registers.set(ADDRESS, 0xffff_fffcn);
  registers.set(COUNTER, 77n);
  expect(finish()).toEqual({ kind: 'halt' });
  expect(engine.memory.view.getUint32(0xffff_fffc, true)).toBe(77);
});

test('every register can be read and written back, and the guest sees a vector that was set', async () => {
  // paddq xmm1, xmm1; add v1.2d, v1.2d, v1.2d
  const { registers, finish } = await load(sequence({ x86_64: '660fd4c9', aarch64: '4ee18421' }, HALT));
  for (const name of REGISTER_NAMES[HOST]) registers.set(name, registers.get(name));
  registers.set(VECTOR, (3n << 64n) | 5n);
  expect(finish()).toEqual({ kind: 'halt' });
  expect(registers.get(VECTOR)).toBe((6n << 64n) | 10n);
});

describe('debugging', () => {
  test('a breakpoint stops before its instruction, and leaves memory unchanged', async () => {
    const program = sequence(COUNT, COUNT, COUNT, HALT);
    const { engine, registers, finish, pc, addressOf } = await load(program);
    engine.debug?.setBreakpoints(new Set([addressOf(1), DATA, 2 ** 40]));
    expect(finish()).toEqual({ kind: 'breakpoint' });
    expect([pc(), registers.get(COUNTER)]).toEqual([addressOf(1), 1n]);
    expect(Buffer.from(engine.memory.bytes.subarray(TEXT, addressOf(4)))).toEqual(assemble(program).code);
    expect(engine.debug?.step()).toEqual({ kind: 'step' });
    expect(finish()).toEqual({ kind: 'halt' });
    expect(registers.get(COUNTER)).toBe(3n);
  });

  test('a step takes one instruction, be it a hypercall, privileged or faulting', async () => {
    const config = configure({ writePort: () => true, writeDevice: () => true });
    const illegal = { x86_64: '0f0b', aarch64: '00000000' };
    const program = sequence(COUNT, CALL, COUNT, PRIVILEGED, COUNT, illegal);
    const { engine, registers, pc, addressOf } = await load(program, config);
    registers.set(ADDRESS, CALL_ADDRESS);
    for (let done = 1; done <= 5; done++) {
      expect([engine.debug?.step(), pc()]).toEqual([{ kind: 'step' }, addressOf(done)]);
    }
    expect([engine.debug?.step(), pc()]).toEqual([{ kind: 'trap', trap: { cause: 'illegal' } }, addressOf(5)]);
  });
});

test('a closed engine leaves no descriptor, mapping or timer', async () => {
  const cycle = async () => {
    const engine = await createKvmEngine(configure({}, 2 ** 32));
    engine.memory.bytes.set(assemble(COUNT_FOR_EVER).code, TEXT);
    engine.registers.set(PC, BigInt(TEXT));
    engine.run(0.1);
    engine.close();
  };
  const held = () => ({
    descriptors: readdirSync('/proc/self/fd').length,
    cpuMappings: readFileSync('/proc/self/maps', 'utf8').match(/kvm-vcpu/g),
    timers: readFileSync('/proc/self/timers', 'utf8'),
  });
  const mappedGiB = () => Number(/VmSize:\s+(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1]) / 2 ** 20;
  await cycle();
  const [before, mappedBefore] = [held(), mappedGiB()];
  for (let count = 0; count < 20; count++) await cycle();
  expect(held()).toEqual(before);
  expect(mappedGiB() - mappedBefore).toBeLessThan(2);
});
