import { onTestFinished } from 'vitest';
import type { Architecture } from '../../../abi/architecture.ts';
import { HYPERCALL_WINDOW } from '../../../abi/hvt.ts';
import { createKvmEngine } from '../../../engines/kvm/engine.ts';
import { kvmObstacle } from '../../../engines/kvm/support.ts';
import type { Bus, EngineConfig } from '../../../src/cpu/engine.ts';
import { PROGRAM_COUNTER, STACK_POINTER } from '../../../src/cpu/registers.ts';
import type { Facility } from '../../support/facilities.ts';

export const HOST: Architecture = process.arch === 'arm64' ? 'aarch64' : 'x86_64';
export const PC = PROGRAM_COUNTER[HOST];
export const TEXT = 0x10_0000;
export const DATA = 0x10_1000;

export const kvm: Facility = { name: '/dev/kvm', installable: false, present: () => kvmObstacle(HOST) === undefined };

export function configure(bus: Partial<Bus> = {}, size = 0x20_0000): EngineConfig {
  return {
    architecture: HOST,
    mode: 'kernel',
    layout: { size, writable: [{ start: DATA, end: size }], executable: [{ start: TEXT, end: DATA }] },
    deviceWindow: HYPERCALL_WINDOW,
    bus: { writePort: () => false, writeDevice: () => false, systemCall: () => false, ...bus },
    debuggable: true,
  };
}

/** Instructions in hexadecimal, as objdump prints them: bytes on x86_64, and words on aarch64. */
export type Program = Record<Architecture, string[]>;

export function assemble(program: Program) {
  const instructions = program[HOST].map((text) => Buffer.from(text, 'hex'));
  if (HOST === 'aarch64') for (const word of instructions) word.reverse();
  const addressOf = (index: number) => TEXT + Buffer.concat(instructions.slice(0, index)).length;
  return { code: Buffer.concat(instructions), addressOf };
}

/** An engine that lasts as long as the test, about to run the program. */
export async function load(program: Program, config = configure()) {
  const engine = await createKvmEngine(config);
  onTestFinished(() => engine.close());
  const { code, addressOf } = assemble(program);
  engine.memory.bytes.set(code, TEXT);
  engine.registers.set(PC, BigInt(TEXT));
  engine.registers.set(STACK_POINTER[HOST], BigInt(config.layout.size - 16));
  /** Runs until something other than the end of a slice happens. */
  const finish = (sliceMs = 20) => {
    for (const deadline = Date.now() + 20_000; Date.now() < deadline; ) {
      const stop = engine.run(sliceMs);
      if (stop.kind !== 'yield') return stop;
    }
    throw new Error('the guest did not stop');
  };
  return { engine, registers: engine.registers, finish, addressOf, pc: () => Number(engine.registers.get(PC)) };
}
