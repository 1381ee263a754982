import { type Bus, type EngineConfig, type Stop, YIELD } from '../../../src/cpu/engine.ts';
import { emulatePrivileged } from '../../../src/cpu/x86_64/privileged.ts';
import type { GuestMemory } from '../../../src/memory/memory.ts';
import { Exit, RUN } from '../api.ts';
import { type KvmCpu, unexpectedExit } from '../cpu.ts';
import type { VirtualMachine } from '../virtual-machine.ts';
import { X86Registers } from './registers.ts';
import { SREGS, Supervisor, Vector } from './supervisor.ts';

const MAX_CPUID_LEAVES = 256;
const CPUID_LEAF_WORDS = 10;
const WAS_WRITE = 2n;
const WAS_FETCH = 16n;
const INT3 = 0xcc;

function offerHostFeatures(machine: VirtualMachine): void {
  const leaves = new Uint32Array(2 + MAX_CPUID_LEAVES * CPUID_LEAF_WORDS);
  leaves[0] = MAX_CPUID_LEAVES;
  machine.control('GET_SUPPORTED_CPUID', leaves, 'system');
  machine.control('SET_CPUID2', leaves);
}

export class X86Cpu implements KvmCpu {
  readonly registers: X86Registers;
  readonly counterHz: number;
  readonly #machine: VirtualMachine;
  readonly #memory: GuestMemory;
  readonly #bus: Bus;
  readonly #supervisor: Supervisor;

  constructor(machine: VirtualMachine, config: EngineConfig, memory: GuestMemory) {
    this.#machine = machine;
    this.#memory = memory;
    this.#bus = config.bus;
    offerHostFeatures(machine);
    this.counterHz = machine.control('GET_TSC_KHZ') * 1000;
    this.registers = new X86Registers(machine);
    this.#supervisor = new Supervisor(machine, config, this.registers.change('SREGS'));
  }

  advance(): Stop | undefined {
    this.registers.writeBack();
    // A signal may come between an exception and its `hlt`.
    return this.#machine.enter() ? this.#serveExit() : this.#serveException(YIELD);
  }

  step(): Stop | undefined {
    this.registers.setStepping(true);
    this.registers.writeBack();
    while (!this.#machine.enter());
    const stop = this.#serveExit();
    this.registers.setStepping(false);
    return stop;
  }

  #serveExit(): Stop | undefined {
    const { exit } = this.#machine;
    const reason = exit.getUint32(RUN.reason, true);
    if (reason === Exit.HLT) return this.#serveException({ kind: 'halt' });
    if (reason !== Exit.IO) return unexpectedExit(this.#machine);
    if (!exit.getUint8(RUN.io.isWrite))
      return { kind: 'failure', reason: 'the guest read an I/O port, and none can be read' };
    const size = exit.getUint8(RUN.io.size);
    const data = exit.getUint32(exit.getUint32(RUN.io.dataOffset, true), true);
    const value = size === 4 ? data : data & ((1 << (8 * size)) - 1);
    return this.#bus.writePort(exit.getUint16(RUN.io.port, true), size, value) ? undefined : YIELD;
  }

  /** If the CPU is in the supervisor, puts it back where the guest was, and deals with the exception. */
  #serveException(otherwise: Stop): Stop | undefined {
    const registers = this.registers;
    const supervisor = this.#supervisor;
    const memory = this.#memory;
    const vector = supervisor.vector(registers.read('SREGS'), registers.get('rip'));
    if (vector === undefined) return otherwise;
    const { rip, rsp, rflags, errorCode } = supervisor.frame();
    supervisor.leave(registers.change('SREGS'));
    registers.set('rip', rip);
    registers.set('rsp', rsp);
    registers.restoreFlags(rflags);
    switch (vector) {
      case Vector.DEBUG:
        return undefined;
      case Vector.DIVIDE:
        return { kind: 'trap', trap: { cause: 'divide' } };
      case Vector.ILLEGAL:
        return { kind: 'trap', trap: { cause: 'illegal' } };
      case Vector.BREAKPOINT:
        // It is reported after its instruction, which has a long form too.
        registers.set('rip', rip - (memory.bytes[Number(rip) - 1] === INT3 ? 1n : 2n));
        return { kind: 'trap', trap: { cause: 'breakpoint' } };
      case Vector.PAGE_FAULT: {
        const access = errorCode & WAS_FETCH ? 'execute' : errorCode & WAS_WRITE ? 'write' : 'read';
        const address = registers.read('SREGS').getBigUint64(SREGS.cr2, true);
        return { kind: 'trap', trap: { cause: 'memory', access, address } };
      }
      case Vector.X87:
      case Vector.SIMD:
        return { kind: 'failure', reason: 'the guest raised a floating-point exception that it had unmasked' };
      default:
        return emulatePrivileged(memory, registers, this.#bus);
    }
  }
}
